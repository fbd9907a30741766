"""Content, and changes to it, that several tests share."""

from tests.sync.model import CA, FR
from tests.sync.rich import doc, embedded_entry, embedded_image
from tests.sync.world import link, png


def populate(world):
    """Linked content in Contentstack, in every state. Returns the uids by title."""
    photo, chart = world.stack.upload("photo.png", png(1), description="Ada"), world.stack.upload("chart.png", png(2))
    ada = world.add("author", "Ada", photo=photo["uid"], publish=True)
    body = doc("Text", embedded_entry("author", ada), embedded_image(photo))
    first = world.add("article", "First", summary="live", author=[link(ada, "author")], body=body, image=photo["uid"])
    second = world.add("article", "Second", related=[link(first)], image=chart["uid"], publish=True)
    world.stack.update("article", first, {"related": [link(second)]})
    world.stack.publish("article", first)
    world.stack.update("article", first, {"summary": "draft"})
    world.stack.update("article", second, {"title": "Deuxième"}, FR)
    world.stack.publish("article", second, CA)
    return {"Ada": ada, "First": first, "Second": second, "photo": photo["uid"], "chart": chart["uid"]}


def _file_id(world, name):
    return next(each["id"] for each in world.strapi.files() if each["name"] == name)


def edit_for(world, to, uids):
    """Updates, publishes, unpublishes, creates and replaces on the side that is not `to`."""
    if to == "strapi":
        world.stack.update("article", uids["First"], {"summary": "newer", "rank": 3})
        world.stack.publish("article", uids["First"])
        world.stack.update("article", uids["First"], {"title": "Premier", "related": []}, FR)
        world.stack.unpublish("author", uids["Ada"])
        world.stack.upload("chart.png", png(3, 30), replace=uids["chart"], description="new")
        world.add("article", "Third", image=world.stack.upload("new.png", png(4))["uid"], publish=True)
    else:
        world.edit_copy("article", uids["First"], summary="newer", rank=3, publish=True)
        world.edit_copy("article", uids["First"], locale=FR, title="Premier")
        world.strapi.unpublish("author", world.document_id("author", uids["Ada"]))
        world.strapi.upload("chart.png", png(3, 30), replace=_file_id(world, "chart.png"), alternativeText="new")
        world.add_in_strapi("article", "Third", image=world.strapi.upload("new.png", png(4))["id"], publish=True)


def delete_for(world, to, uids):
    """Deletes an author, an article of a cycle and a file on the side that is not `to`."""
    world.configure(sync={"deletes": "delete", "max_deletes": 9})
    if to == "strapi":
        world.stack.delete("author", uids["Ada"])
        world.stack.delete("article", uids["Second"])
        world.stack.call("DELETE", f"/assets/{uids['photo']}")
    else:
        world.strapi.delete("author", world.document_id("author", uids["Ada"]))
        world.strapi.delete("article", world.document_id("article", uids["Second"]))
        world.strapi.delete_file(_file_id(world, "photo.png"))
