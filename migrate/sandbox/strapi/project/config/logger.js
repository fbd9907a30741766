// Strapi logs each request at a lower level than this.
module.exports = { level: 'error' };
