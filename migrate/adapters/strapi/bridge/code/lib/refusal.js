// A request that the bridge turns away. Thrown inside a transaction, it also rolls that back.
class Refusal extends Error {
  constructor(status, message, details = {}) {
    super(message);
    this.status = status;
    this.details = details;
  }
}

module.exports = { Refusal };
