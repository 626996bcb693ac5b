// Preloaded: the AMQP client's receivers have room for 24 letters in place of 2,048, and the command keeps within that.
const { prototype } = require('rhea/lib/connection.js');
const { MOST } = require('../../dist/cli/redrive/brokers/dead-letter-queue.js');

const { create_session: createSession } = prototype;
prototype.create_session = function () {
  return createSession.call(this, { incoming: 24 });
};
Object.assign(MOST, { page: 8, perReceiver: 20 });
