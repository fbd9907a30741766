"""The way into Strapi through the bridge: a few files of ours, under `code/`, that are deployed with the project."""
