// A route that makes an entry full of private values, and credentials that must not pass the bridge.
// Each is given every permission that an administrator could tick, so the bridge alone turns it away.
const BRIDGE = 'api::cms-migrate.cms-migrate';
const actions = () => Object.keys(strapi.controller(BRIDGE)).map((name) => `${BRIDGE}.${name}`);

async function entryWithSecrets() {
  const owner = await strapi.service('admin::user').create({ email: 'SECRET@example.com', password: 'SECRET word 1' });
  const hidden = { secret: 'SECRET', pin: 'SECRET', owner: owner.id };
  const parts = [{ __component: 'vault.box', label: 'Box', ...hidden }];
  const safes = strapi.documents('api::safe.safe');
  const data = { ...hidden, listed: 'SECRET', title: 'Safe', parts };
  const { documentId } = await safes.create({ data, status: 'published' });
  await safes.update({ documentId, data: { twin: documentId } });
  return documentId;
}

async function customToken() {
  const token = { name: 'custom', description: '', type: 'custom', lifespan: null, permissions: actions() };
  return (await strapi.service('admin::api-token').create(token)).accessKey;
}

async function endUserToken(plugin) {
  const roles = await strapi.db.query('plugin::users-permissions.role').findMany();
  for (const { id } of roles) {
    for (const action of actions()) {
      await strapi.db.query('plugin::users-permissions.permission').create({ data: { action, role: id } });
    }
  }
  const role = roles.find(({ type }) => type === 'authenticated').id;
  const user = { username: 'reader', email: 'reader@example.com', type: 'full-access', confirmed: true, role };
  return plugin.service('jwt').issue({ id: (await plugin.service('user').add(user)).id });
}

async function handler(ctx) {
  const plugin = strapi.plugin('users-permissions');
  ctx.body = {
    documentId: await entryWithSecrets(),
    custom: await customToken(),
    endUser: plugin && (await endUserToken(plugin)),
  };
}

module.exports = { routes: [{ method: 'POST', path: '/set-up', handler }] };
