"""The way into Strapi through a project's own REST routes, which its code may have changed. Each answer is checked."""
