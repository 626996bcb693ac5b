// Preloaded: the command takes another receiver after each page of letters.
require('../../dist/cli/redrive/brokers/dead-letter-queue.js').DeadLetterQueue.perReceiver = 251;
