"""What is known of custom fields from their names, such as `plugin::ckeditor5.CKEditor`."""

import re

_HTML_EDITORS = re.compile(r"ckeditor|tinymce|quill|jodit|froala|summernote|suneditor|trix|wysiwyg|html", re.IGNORECASE)
_MARKDOWN_EDITORS = re.compile(r"markdown|mdx|mde\b|\bmd\b", re.IGNORECASE)
_STORAGE_TYPES = {"plugin::color-picker.color": "string", "plugin::multi-select.multi-select": "json"}


def holds_html(custom_field: str) -> bool:
    """For one that is stored as `richtext`. It stands in for Strapi's Markdown editor, nearly always to write HTML."""
    return bool(custom_field) and not _MARKDOWN_EDITORS.search(custom_field)


def likely_storage_type(custom_field: str) -> str:
    """Only the field's plugin knows for certain, so this is for a server that lacks the plugin."""
    if _HTML_EDITORS.search(custom_field) or _MARKDOWN_EDITORS.search(custom_field):
        return "richtext"
    return _STORAGE_TYPES.get(custom_field, "text")
