// Runs `work` in a transaction, while no other request of the bridge works under the same name.
//
// SQLite runs one transaction at a time. PostgreSQL cannot lock a row that does not exist yet, so two creates
// would both go through; there the name itself is locked, until the transaction ends.
function exclusively(name, work) {
  return strapi.db.transaction(async ({ trx }) => {
    if (strapi.db.dialect.client === 'postgres') {
      await trx.raw('SELECT pg_advisory_xact_lock(hashtext(?))', [`cms-migrate ${name}`]);
    }
    return work(trx);
  });
}

module.exports = { exclusively };
