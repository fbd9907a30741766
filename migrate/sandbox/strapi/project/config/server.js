const path = require('node:path');
const { data, port } = require('../settings.json');

module.exports = {
  host: '127.0.0.1',
  port,
  app: { keys: ['sandbox-key-1', 'sandbox-key-2'] },
  dirs: { public: path.join(data, 'files') },
  logger: { updates: { enabled: false }, startup: { enabled: false } },
  transfer: { remote: { enabled: false } },
};
