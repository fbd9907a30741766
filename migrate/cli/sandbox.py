import sys
from argparse import Namespace

from migrate import mapping
from migrate.cli.console import say
from migrate.sandbox import contentstack, strapi


def announce_download() -> None:
    if not strapi.is_installed():
        message = "This first run downloads Strapi (about 750 MB on disk) into your cache folder."
        print(message, file=sys.stderr, flush=True)


def main(arguments: Namespace) -> int:
    def ready(url: str) -> None:
        secret = "The token is" if arguments.system == "strapi" else "The API key and the token are both"
        say(arguments, {"url": url}, [f"Listening on {url}. {secret} `sandbox`. Stop it with Ctrl-C."])

    if arguments.system == "contentstack":
        stack = contentstack.load_export(arguments.export) if arguments.export else contentstack.Stack()
        contentstack.serve(stack, contentstack.Options(rate=arguments.rate), arguments.port, ready)
    else:
        options = strapi.StrapiOptions(
            arguments.schema,
            arguments.data,
            arguments.port,
            _locales(arguments),
            arguments.stock_uploads,
            bridge=arguments.bridge,
        )
        announce_download()
        strapi.serve(options, ready)
    return 0


def _locales(arguments: Namespace) -> list[str]:
    if given := [code.strip() for code in (arguments.locales or "").split(",") if code.strip()]:
        return given
    folder = arguments.config.parent / "mappings"
    return list(mapping.load(folder).locales.values()) if (folder / "site.toml").exists() else ["en"]
