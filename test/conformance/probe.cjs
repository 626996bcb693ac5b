// The app that the suite drives. It runs once with HTTP streaming and once without.
const { app, output } = require('@azure/functions');
const { clientAddress, currentOperation, setup } = require('tracehop');
const { endpoint } = require('tracehop/http');
const { appServiceAuthentication, authenticate, tryCurrentPrincipal } = require('tracehop/identity');
const { z } = require('zod');

app.setup({ enableHttpStream: process.env.PROBE_STREAMING === 'true' });
setup({ middleware: [authenticate(appServiceAuthentication())], keys: { orderId: ['query:order', 'data.orderId'] } });

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const any = (name, route, handler, more) => app.http(name, { methods: ['GET', 'POST'], route, handler, ...more });

any('look', 'look/{id?}', async (request, context) => {
  context.log('looked');
  const { url, params, headers } = request;
  return {
    jsonBody: {
      path: new URL(url).pathname,
      params,
      query: [...request.query],
      headers: Object.fromEntries(headers),
      body: await request.text(),
      user: tryCurrentPrincipal()?.id ?? 'anonymous',
      address: clientAddress(request),
      traceId: currentOperation().traceId,
      hostSpan: context.traceContext.traceParent,
    },
  };
});
app.http(
  'typed',
  endpoint({
    method: 'POST',
    route: 'typed/{id}/{part?}',
    params: z.strictObject({ id: z.string(), part: z.string().optional() }),
    handler: ({ params }) => ({ jsonBody: params }),
  }),
);
any('echo', 'echo', (request) => ({ body: request.body }));
any('aWild', 'overlap/{any}', () => ({ body: 'aWild' }));
any('BLiteral', 'overlap/literal', () => ({ body: 'BLiteral' }));

const ENDINGS = {
  nothing: () => undefined,
  throws: () => Promise.reject(new Error('probe failed')),
  text: () => 'not a response',
  bigint: () => ({ jsonBody: { n: 1n } }),
  accent: () => ({ headers: { 'x-name': 'caf\u00e9' } }),
  returns500: () => ({ status: 500 }),
  stream: () => ({ body: new ReadableStream({ pull: (controller) => controller.error(new Error('probe failed')) }) }),
  slow: () => sleep(60_000),
};
any('ends', 'ends/{how}', (request) => ENDINGS[request.params.how]());

const topic = output.eventGrid({ topicEndpointUri: 'ProbeTopic', topicKeySetting: 'ProbeKey' });
any(
  'sends',
  'sends',
  async (request, context) => (context.extraOutputs.set(topic, await request.json()), { status: 200 }),
  { extraOutputs: [topic] },
);
app.eventGrid('receives', {
  handler(event, context) {
    context.log(`received ${JSON.stringify(event.data.seen)}`);
    if (event.data.fail) throw new Error('probe failed');
  },
});
app.timer('retried', {
  schedule: '0 0 0 1 1 *',
  runOnStartup: true,
  useMonitor: false,
  retry: { strategy: 'fixedDelay', maxRetryCount: 1, delayInterval: 1000 },
  handler: (_timer, { retryContext }) => (retryContext?.retryCount ? undefined : Promise.reject(new Error('not yet'))),
});
