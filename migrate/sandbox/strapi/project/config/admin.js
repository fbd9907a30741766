// These secrets guard nothing: the server is local, has no admin user, and its tokens are public.
module.exports = {
  serveAdminPanel: false,
  autoOpen: false,
  auth: { secret: 'sandbox-admin-secret' },
  apiToken: { salt: 'sandbox-token-salt' },
  transfer: { token: { salt: 'sandbox-transfer-salt' } },
  secrets: { encryptionKey: 'sandbox-encryption-key' },
  ai: { enabled: false },
  flags: { nps: false, promoteEE: false },
};
