// The gateway on the released settings, called as its released clients call it, with a subscriber beside it.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { factsOfAnswer, factsOfOpenApi, factsOfRows, shapeOf } from './facts.mjs';
import { released } from './record.mjs';

const WRONG_SETTINGS = {
  GATEWAY_SIGNING_KEYS: 'short',
  GATEWAY_CLIENT_KEYS: 'no entry',
  GATEWAY_JWT_KEYS_URI: 'no address',
  GATEWAY_RETENTION_DAYS: '0',
  GATEWAY_STUCK_SECONDS: '-1',
  GATEWAY_RATE_PER_SECOND: '0',
};
const entryOf = (root) => JSON.stringify(join(root, JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).main));

function observeSettings({ ROOT, ENV }, settings) {
  const env = { ...ENV, ...settings, ...WRONG_SETTINGS };
  const { stderr } = spawnSync(process.execPath, ['-e', `require(${entryOf(ROOT)})`], { env, encoding: 'utf8' });
  return Object.keys(WRONG_SETTINGS).flatMap((name) => (stderr.includes(name) ? `a wrong ${name} is named` : []));
}

export async function observeGateway(support, release) {
  const { Values: settings } = JSON.parse(released(release, 'gateway-settings.json'));
  const { ROOT, runFolder, folderWith, tracehop, until, cloudEvent, gridEvent } = support;
  const made = await tracehop(['key', 'shop', '--tenant', 'local', '--role', 'admin']);
  const [key, entry] = ['key', 'entry'].map((name) => new RegExp(`^${name} +(\\S+)`, 'm').exec(made.text)[1]);
  const received = join(folderWith(), 'received.jsonl');
  const folder = folderWith({
    'package.json': { name: 'gateway', version: '1.0.0', main: 'index.js' },
    'host.json': released(release, 'host.json'),
    'local.settings.json': { Values: { ...settings, GATEWAY_CLIENT_KEYS: entry, GATEWAY_STUCK_SECONDS: '0' } },
    'index.js': `require(${entryOf(ROOT)});
      const handler = (event) => require('node:fs').appendFileSync(${JSON.stringify(received)}, JSON.stringify(event) + '\\n');
      require('@azure/functions').app.eventGrid('subscriber', { handler });`,
  });
  // The first storage call waits for Azurite to start.
  const stack = await runFolder(folder, {
    NODE_PATH: join(ROOT, 'node_modules'),
    GATEWAY_STORAGE_TIMEOUT_SECONDS: '200',
  });
  const facts = { 'gateway settings': observeSettings(support, settings) };
  /** Calls until the answer passes a test, and notes that one. */
  async function see(name, path, init, test = () => true) {
    const answer = await until(async () => {
      const one = await stack.call(path, init);
      return test(one.body) && one;
    }, 60);
    facts[name] = factsOfAnswer(answer);
    return answer;
  }
  const accept = (type) => ({ headers: { accept: type } });
  const posted = (type, body, headers) => ({
    body: JSON.stringify(body),
    headers: { 'content-type': type, ...headers },
  });
  const events = {
    plain: cloudEvent({ id: 'plain', subject: 's', time: '2026-01-01T00:00:00Z', colour: 'red' }),
    dated: cloudEvent({ id: 'dated', data: { at: '2026-01-01T00:00:00.000Z' } }),
    large: cloudEvent({ id: 'large', data: { text: 'x'.repeat(950_000) } }),
  };
  try {
    const { token } = (await see('GET /_tracehop/token', '/_tracehop/token?role=user&tenant=local&sub=ann')).body;
    const structured = posted('application/cloudevents+json', events.plain, { 'idempotency-key': 'once' });
    await see('POST a structured event', '/api/events', structured);
    await see('POST it again with its Idempotency-Key', '/api/events', structured);
    await see(
      'POST a batch',
      '/api/events',
      posted('application/cloudevents-batch+json', [events.dated, events.large]),
    );
    await see('POST Event Grid schema', '/api/events', { json: [gridEvent({ id: 'classic' })] });
    const binary = { 'ce-specversion': '1.0', 'ce-id': 'binary', 'ce-source': '/test', 'ce-type': 'test.happened' };
    await see('POST a binary event', '/api/events', posted('application/octet-stream', 1, binary));
    const refused = cloudEvent({ id: 'refused', type: 'tracehop.sample.order', data: { orderId: 'o', total: -1 } });
    await see('POST what the catalog refuses', '/api/events', { json: refused });
    await see('POST with a wrong key', '/api/events', { json: events.plain, headers: { 'x-api-key': 'wrong' } });
    await see('POST /_tracehop/topics/events', '/_tracehop/topics/events', { json: [refused] });

    for (const id of ['plain', 'dated', 'large', 'classic', 'binary'])
      await see(`GET the ${id} event`, `/api/events/${id}`, {}, ({ status }) => status === 'stored');
    await see('GET an event, version 2', '/api/events/plain?source=/test', accept('application/vnd.tracehop.v2+json'));
    await see('GET an unknown event', '/api/events/unknown');
    const filters =
      'type=test.happened&source=/test&status=stored&since=2020-01-01T00:00:00Z&until=2100-01-01T00:00:00Z';
    // Which event is on which page is not promised.
    facts['GET events, page by page'] = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await stack.call(`/api/events?${filters}&limit=2${cursor && `&cursor=${cursor}`}`);
      facts['GET events, page by page'].push(...factsOfAnswer(page));
      cursor = page.body.next ?? null;
    }
    for (const type of ['text/csv', 'application/x-ndjson', 'text/event-stream']) {
      const { text } = await see(`GET events as ${type}`, `/api/events?${filters}`, accept(type));
      if (type === 'text/csv')
        facts[`GET events as ${type}`].push(
          ...text
            .split(/\r?\n/)[0]
            .split(',')
            .map((name, n) => `column ${n} is ${name}`),
        );
      else facts[`GET events as ${type}`].push(...text.match(/\{.*/g).flatMap((line) => shapeOf(JSON.parse(line))));
    }

    const letters = () => see('GET dead letters', '/api/dead-letters', {}, ({ items }) => items.length > 0);
    const { id } = (await letters()).body.items[0];
    await see('GET a dead-lettered event', '/api/events/refused', {}, ({ status }) => status === 'dead-lettered');
    await see('GET dead letters as a user', '/api/dead-letters', { headers: { authorization: `Bearer ${token}` } });
    await see('GET a dead letter', `/api/dead-letters/${id}`);
    await see('GET a summary of dead letters', '/api/dead-letters/summary');
    for (const action of ['replay', 'discard'])
      await see(`POST a dry run of a bulk ${action}`, `/api/dead-letters/${action}`, {
        json: { type: 'tracehop.*', dryRun: true },
      });
    await see('POST a dry run of a replay of events', '/api/events/replay', {
      json: { subscriber: 'subscriber', dryRun: true },
    });
    await see('POST a replay', `/api/dead-letters/${id}/replay`, { method: 'POST' });
    await see('DELETE a dead letter', `/api/dead-letters/${(await letters()).body.items[0].id}`, { method: 'DELETE' });
    await see('GET replayed dead letters', '/api/dead-letters?replayed=true');
    await see('GET health', '/api/health');
    await see('GET an unknown route', '/api/nothing');
    facts.OpenAPI = factsOfOpenApi((await stack.call('/api/openapi.json')).body);
    const smoke = async (...flags) => (await tracehop(['smoke', stack.origin, ...flags])).code;
    facts['tracehop smoke'] = [
      `--key exits with ${await smoke('--key', key)}`,
      `--token exits with ${await smoke('--token', token)}`,
      `a wrong --key exits with ${await smoke('--key', 'wrong', '--timeout', '1')}`,
    ];

    await see('PUT /_tracehop/faults', '/_tracehop/faults', {
      method: 'PUT',
      json: { eventHub: { lose: 1, duplicate: 0, reorder: 0 }, storage: { fail: 0, throttle: 0, delayMs: 0 }, seed: 1 },
    });
    facts['tracehop smoke'].push(`an event that is lost exits with ${await smoke('--timeout', '1')}`);
    await see('GET stuck events', '/api/stuck-events?olderThanSeconds=0', {}, ({ items }) =>
      items.some(({ status }) => status === 'routed'),
    );
    for (const name of ['measure', 'sweep', 'collectDeadLetters'])
      await see(`run ${name}`, `/admin/functions/${name}`, { json: {} });

    const delivered = () =>
      existsSync(received)
        ? readFileSync(received, 'utf8')
            .trim()
            .split('\n')
            .map((line) => JSON.parse(line))
        : [];
    for (const name of Object.keys(events))
      facts[`what a subscriber receives of the ${name} event`] = shapeOf(
        await until(() => delivered().find((event) => event.id === name)),
      );
    await stack.host.stop();
    // The gateway's other rows follow how it stores events, which is its own affair.
    const held = ({ kind, type, properties }) =>
      kind === 'request' || kind === 'metric' || (type && properties['messaging.system']);
    const rows = factsOfRows([...stack.rows.all()].filter(held), 'gateway');
    // A batch calls storage itself only when it is time to clear finished entries.
    const batch = 'gateway request "store"';
    rows[batch] = rows[batch]?.filter((fact) => !fact.startsWith('measurement storage.'));
    return { ...facts, ...rows };
  } finally {
    await stack.stop();
  }
}
