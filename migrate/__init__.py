"""Move content between Contentstack and Strapi 5. The command line is the public interface; these modules are not."""
