const { stockUploads } = require('../settings.json');

// The kinds of file that a newly generated project takes. With no list, Strapi takes every kind.
const security = {
  allowedTypes: [
    'image/*',
    'video/*',
    'audio/*',
    'text/plain',
    'text/csv',
    'application/pdf',
    'application/msword',
    'application/vnd.openxmlformats-officedocument.*',
  ],
  deniedTypes: ['image/svg+xml'],
};

module.exports = stockUploads ? { upload: { config: { security } } } : {};
