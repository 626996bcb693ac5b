// An app on the released options, settings and commands. `support` is test/support of the version that is observed.
import { spawnSync } from 'node:child_process';
import { factsOfRows, shapeOf } from './facts.mjs';
import { released } from './record.mjs';

function shop({ app, output, th, events, given }) {
  th.setup({ baggage: ['orderId'] });
  const topic = events.eventGridPublisher({ connection: 'EventsTopic' });
  const hub = events.eventHubPublisher({ connection: 'EventsHub', hub: 'shipments' });
  const bound = output.eventHub({ connection: 'EventsHub', eventHubName: 'notes' });
  const tell = (name, value) => th.trackEvent(`${name} received`, { value: JSON.stringify(value) });
  app.http('place', {
    route: 'orders/{id}',
    methods: ['POST'],
    extraOutputs: [bound],
    async handler({ params: { id } }, context) {
      th.currentOperation().setProperty('orderId', id);
      context.debug('a detail');
      context.warn('a warning');
      th.trackMetric('basket', 3);
      await th.dependency('price', async () => (await fetch(`${given.prices}/prices`)).text());
      context.extraOutputs.set(bound, { id });
      await topic.publish(
        ['good', 'bad'].map((kind) => ({ type: 'order.placed', source: '/shop', id: kind, data: { kind } })),
      );
      return { status: 202 };
    },
  });
  app.http('fail', { methods: ['GET'], handler: () => Promise.reject(new Error('out of order')) });
  app.eventGrid('approve', {
    async handler(event) {
      tell('approve', event);
      await hub.publish({ type: 'order.approved', body: event.data });
    },
  });
  app.eventHub('note', {
    connection: 'EventsHub',
    eventHubName: 'notes',
    cardinality: 'one',
    handler: (body) => tell('note', body),
  });
  app.eventHub('ship', {
    connection: 'EventsHub',
    eventHubName: 'shipments',
    cardinality: 'many',
    handler: events.eachEvent(
      (event) => {
        tell('ship', event);
        if (event.body.kind === 'bad') throw new events.PermanentError('no such article');
      },
      { deadLetter: () => undefined },
    ),
  });
}

const SETTINGS = {
  TRACEHOP_ROLE: 'front',
  TRACEHOP_VERSION: '7',
  TRACEHOP_LOG_LEVEL: 'info,place=debug',
  TRACEHOP_SUBSCRIPTIONS: 'events=approve',
  TRACEHOP_CLOCK_SPEED: '50',
  TRACEHOP_DEV_USER: 'off',
};

export async function observeApp({ runApp, serve, until, newCaller, tracehop, cloudEvent }, release) {
  const prices = await serve((_request, response) => response.end('7'));
  const stack = await runApp(shop, {
    env: SETTINGS,
    given: { prices },
    host: JSON.parse(released(release, 'host.json')),
  });
  try {
    const { traceId, traceparent } = newCaller();
    await stack.call('/api/orders/o-1', { method: 'POST', headers: { traceparent } });
    await stack.call('/api/fail');
    const named = (kind, name) => [...stack.rows.all()].filter((row) => row.kind === kind && row.name.includes(name));
    const ran = (name, times) =>
      stack.rowsOf(traceId).filter((row) => row.kind === 'request' && row.properties['faas.name'] === name).length >=
      times;
    await until(
      () =>
        ran('place', 1) && ran('approve', 2) && ran('note', 1) && ran('ship', 2) && named('request', 'fail').length > 0,
    );
    await stack.host.stop();

    const facts = factsOfRows(stack.rows.all(), 'app');
    for (const name of ['approve', 'note', 'ship'])
      facts[`what ${name} receives`] = named('event', `${name} received`).flatMap((row) =>
        shapeOf(JSON.parse(row.properties.value)),
      );
    const trace = async (id) => (await tracehop(['trace', id], { env: { TRACEHOP_DATA_DIR: stack.folder } })).code;
    facts['tracehop trace'] = [
      `by trace id exits with ${await trace(traceId)}`,
      `by traceparent exits with ${await trace(traceparent)}`,
      `by event id exits with ${await trace('good')}`,
      `by an unknown id exits with ${await trace(cloudEvent().id)}`,
    ];
    return facts;
  } finally {
    await stack.stop();
  }
}

/** Each option and setting, with values that were right. */
const OPTIONS = {
  connectionString: ['InstrumentationKey=00000000-0000-0000-0000-000000000000;IngestionEndpoint=https://127.0.0.1:9/'],
  role: ['shop'],
  version: ['1'],
  middleware: [[]],
  initializers: [[]],
  processors: [[]],
  baggage: [['order.id']],
  legacyCorrelation: [true],
  outputBindings: [false],
  sampling: [{ percent: 0.5, keepFailed: true }, { tracesPerSecond: 5 }],
  logLevel: ['warn,store=debug'],
  clientAddress: ['masked', 'full', 'none'],
  trustedProxies: [2],
  waitForDelivery: [true],
  exporter: ['light', 'applicationinsights'],
  offlineDirectory: ['rows'],
  keys: [{ orderId: 'orderId' }, { orderId: ['id', 'data.id'], email: { path: 'email' } }],
  contextInBody: [true],
  foldStorageCalls: [true],
  writeAhead: [false],
  compression: [false],
};
/** For each, a right value and a wrong one. That the wrong one is named shows that the setting is still read. */
const CHECKED_SETTINGS = {
  TRACEHOP_BAGGAGE: ['a, b', 'a b'],
  TRACEHOP_LEGACY_CORRELATION: ['TRUE', 'perhaps'],
  TRACEHOP_LOG_LEVEL: ['warn,store=debug', 'loud'],
  TRACEHOP_SAMPLING_PERCENT: ['12.5', '101'],
  TRACEHOP_SAMPLING_PER_SECOND: ['5', 'many'],
  TRACEHOP_SAMPLING_KEEP_FAILED: ['false', 'perhaps'],
  TRACEHOP_TRUSTED_PROXIES: ['1', '-1'],
  TRACEHOP_WAIT_FOR_DELIVERY: ['true', 'perhaps'],
  TRACEHOP_EXPORTER: ['light', 'heavy'],
  TRACEHOP_OFFLINE_DIR: ['rows'],
  TRACEHOP_KEYS: ['orderId=data.orderId'],
  TRACEHOP_CONTEXT_IN_BODY: ['true', 'perhaps'],
  TRACEHOP_FOLD_STORAGE_CALLS: ['true', 'perhaps'],
  TRACEHOP_WRITE_AHEAD: ['false', 'perhaps'],
  TRACEHOP_DISABLED: ['false', 'perhaps'],
};

/** Azure Monitor's usage statistics, and its probe for a virtual machine, which it skips in a function app. */
const NO_OUTSIDE_CALLS = {
  APPLICATION_INSIGHTS_NO_STATSBEAT: 'true',
  APPLICATIONINSIGHTS_SDKSTATS_DISABLED: 'true',
  WEBSITE_SITE_NAME: 'shop',
  FUNCTIONS_EXTENSION_VERSION: '~4',
};

/** Runs in a process of its own. It loads the library afresh for each start, and prints all that the start said. */
function startEach(starts) {
  // Each file is run at every start, and compiled at the first.
  const [compiled, loadFile] = [{}, require.extensions['.js']];
  require.extensions['.js'] = (module, path) => {
    if (path.includes('node_modules')) return loadFile(module, path);
    const names = ['exports', 'require', 'module', '__filename', '__dirname'];
    compiled[path] ??= require('node:vm').compileFunction(require('node:fs').readFileSync(path, 'utf8'), names);
    compiled[path](module.exports, require('node:module').createRequire(path), module, path, module.path);
  };
  const said = starts.map(({ options, env }) => {
    const lines = [];
    for (const level of ['debug', 'info', 'log', 'warn', 'error']) console[level] = (line) => lines.push(String(line));
    process.stderr.write = (line) => lines.push(String(line));
    for (const path of Object.keys(require.cache)) if (!path.includes('node_modules')) delete require.cache[path];
    for (const key of Object.getOwnPropertySymbols(globalThis))
      if (/tracehop/.test(key.description)) delete globalThis[key];
    Object.assign(process.env, env);
    try {
      require('tracehop').setup(options);
    } catch (error) {
      lines.push(`threw ${error.message}`);
    }
    for (const name in env) delete process.env[name];
    return lines.join('\n');
  });
  require('node:fs').writeSync(1, JSON.stringify(said));
  process.exit();
}

export function observeOptions({ ROOT, ENV }) {
  const starts = [
    ...Object.entries(OPTIONS).flatMap(([name, values]) =>
      [...values, -1].map((value) => ({ name, value, options: { [name]: value } })),
    ),
    ...Object.entries(CHECKED_SETTINGS).flatMap(([name, values]) =>
      values.map((value) => ({ name, value, env: { [name]: value } })),
    ),
  ];
  const { stdout } = spawnSync(process.execPath, ['-e', `(${startEach})(${JSON.stringify(starts)})`], {
    cwd: ROOT,
    env: { ...ENV, ...NO_OUTSIDE_CALLS },
  });
  const facts = JSON.parse(stdout).map((said, index) => {
    const { name, value } = starts[index];
    const named = new RegExp(`(?:option |^|\\s)${name}\\b`).test(said) && /must|wrong/.test(said);
    return `${name} ${JSON.stringify(value)} is ${named ? 'named as wrong' : said.includes('threw') || said.includes(`"${name}"`) ? 'unknown' : 'taken'}`;
  });
  return { 'setup()': facts };
}

export async function observeCommands({ tracehop, serving, folderWith, CLI, ROOT }, t) {
  const app = (host, source) =>
    folderWith({
      'package.json': { main: 'index.js', dependencies: { tracehop: '0.1.0', '@azure/functions': '^4.17.0' } },
      'host.json': host,
      'index.js': `${source}; require('@azure/functions').app.http('hello', { handler: () => ({ body: 'hello' }) });`,
    });
  const healthy = app(released('d9d6d6d', 'host.json'), "require('tracehop').setup()");
  const runs = {
    'no command': [],
    '--help': ['--help'],
    'an unknown command': ['nothing'],
    'doctor, on the recommended host.json': ['doctor', healthy],
    'doctor, with no setup()': ['doctor', app({ version: '2.0' }, '')],
    'trace, with no id': ['trace'],
    'key --role owner': ['key', 'shop', '--role', 'owner'],
    'smoke, with no address': ['smoke', 'nowhere'],
  };
  const facts = [];
  for (const [name, args] of Object.entries(runs)) facts.push(`${name} exits with ${(await tracehop(args)).code}`);

  const env = () => ({ TRACEHOP_DATA_DIR: folderWith(), NODE_PATH: `${ROOT}/node_modules` });
  const plain = app(released('d9d6d6d', 'host.json'), '');
  for (const [name, args, path, cwd] of [
    ['dev <folder>', ['dev', plain], '/api/hello'],
    ['dev', ['dev'], '/api/hello', plain],
    ['gateway', ['gateway'], '/_tracehop/'],
  ]) {
    const running = await serving(t, [process.execPath, CLI, ...args], { cwd, env: env() });
    facts.push(`${name} answers ${path} with ${(await fetch(running.origin + path)).status}`);
    facts.push(`${name} exits at Ctrl-C with ${await running.interrupt()}`);
  }
  return { commands: facts };
}
