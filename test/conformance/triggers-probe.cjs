// The app that the suite of the Event Hubs and Service Bus triggers drives. Each function reads a hub or an entity of its
// own name, and writes down what it was handed.
const { appendFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { app, output } = require('@azure/functions');
const { setup } = require('tracehop');

// The SDK binding registers with an older copy of this package than the one that @azure/functions asks. They must share one.
const [BASE, BINDING] = ['@azure/functions-extensions-base', '@azure/functions-extensions-servicebus'];
require.cache[require.resolve(BASE, { paths: [require.resolve(BINDING)] })] = require.cache[require.resolve(BASE)];
require(BINDING);

setup({ contextInBody: true, keys: { orderId: ['orderId', 'data.orderId'] } });

const noting = (handler) => (input, context) => {
  const { functionName: name, invocationId, triggerMetadata: metadata, retryContext: retry } = context;
  const seen = { name, invocationId, input: input?.messages ?? input, metadata, retry };
  appendFileSync(process.env.PROBE_NOTES, `${JSON.stringify(seen)}\n`);
  return handler?.(input, context);
};
const hub = (name, options, handler) =>
  app.eventHub(name, { connection: 'Hubs', eventHubName: name, ...options, handler: noting(handler) });
const queue = (name, options, handler) =>
  app.serviceBusQueue(name, { connection: 'Bus', queueName: name, ...options, handler: noting(handler) });

const [one, many] = [{ cardinality: 'one' }, { cardinality: 'many' }];
const retry = { strategy: 'fixedDelay', maxRetryCount: 2, delayInterval: 1 };
const tryOf = ({ retryContext, triggerMetadata: { deliveryCount, deliveryCountArray } }) =>
  deliveryCount ?? deliveryCountArray?.[0] ?? (retryContext?.retryCount ?? 0) + 1;

/** A body says how many of its tries fail. */
function failAsAsked(input, context) {
  if ([input].flat().some(({ fails }) => tryOf(context) <= fails)) throw new Error('probe failed');
}
const slowAtFirst = (_input, context) => (tryOf(context) === 1 ? sleep(4000) : undefined);

hub('hub-one', one);
hub('hub-many', many);
hub('hub-bytes', { ...many, dataType: 'binary' });
hub('hub-texts', { ...many, dataType: 'string' });
hub('hub-no-json', many);
hub('hub-fails', many, failAsAsked);
hub('hub-retried', { ...many, retry }, failAsAsked);
hub('hub-one-retried', { ...one, retry }, failAsAsked);
hub('hub-sent', one);

queue('bus-one', one);
queue('bus-many', many);
queue('bus-bytes', { ...many, dataType: 'binary' });
queue('bus-no-json', many);
queue('bus-fails', one, failAsAsked);
queue('bus-many-fail', many, failAsAsked);
queue('bus-renewed', one, slowAtFirst);
queue('bus-lost', many, slowAtFirst);
queue('bus-always-lost', many, () => sleep(2000));
queue('bus-unsettled', { autoCompleteMessages: false });
queue('bus-sent', one);
queue('bus-letters', { queueName: 'bus-gives-up/$DeadLetterQueue' });
queue('bus-gives-up', one, failAsAsked);
queue('bus-settles', { ...many, sdkBinding: true, autoCompleteMessages: false }, async (input, { triggerMetadata }) => {
  for (const [i, message] of input.messages.entries()) {
    const action = triggerMetadata.deliveryCountArray[i] > 1 ? 'complete' : message.subject;
    await input.actions[action](message);
  }
});
app.serviceBusTopic('bus-topic', {
  connection: 'Bus',
  topicName: 'bus-topic',
  subscriptionName: 'all',
  handler: noting(),
});

const OUTPUTS = {
  hub: (eventHubName) => output.eventHub({ connection: 'Hubs', eventHubName }),
  bus: (queueName) => output.serviceBusQueue({ connection: 'Bus', queueName }),
};
for (const [kind, outputTo] of Object.entries(OUTPUTS)) {
  queue(`relay-${kind}`, { return: outputTo(`${kind}-sent`) }, (body) => body);
  const unread = outputTo(`${kind}-unread`);
  app.post(`to-${kind}-unread`, {
    extraOutputs: [unread],
    handler: async (request, context) => (context.extraOutputs.set(unread, await request.json()), { status: 202 }),
  });
}
