const path = require('node:path');
const { data } = require('../settings.json');

const connectionString = process.env.DATABASE_URL;

module.exports = {
  connection: connectionString
    ? { client: 'postgres', connection: { connectionString }, pool: { min: 2, max: 10 } }
    : { client: 'sqlite', connection: { filename: path.join(data, 'strapi.db') }, useNullAsDefault: true },
};
