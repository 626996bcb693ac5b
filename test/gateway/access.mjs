import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { newClientKey } from 'tracehop/identity';
import { cloudEvent, has, only, until } from '../support/basics.mjs';

const { key, sha256 } = newClientKey();
export const CLIENT_KEYS = `till:red:user:${sha256}`;

export function access(gateway) {
  let red, redAdmin, blue, blueAdmin, localAdmin;
  before(async () => {
    [red, redAdmin, blue, blueAdmin, localAdmin] = await Promise.all(
      [['user', 'red'], ['admin', 'red'], ['user', 'blue'], ['admin', 'blue'], ['admin']].map((who) =>
        gateway.as(...who),
      ),
    );
    // The stack reads this setting at each request, and the app never does.
    gateway.host.latest.settings.TRACEHOP_DEV_USER = 'off';
  });
  after(() => delete gateway.host.latest.settings.TRACEHOP_DEV_USER);

  const LETTER = `/api/dead-letters/${'0'.repeat(32)}`;
  const USER_ROUTES = ['POST /api/events', 'GET /api/events', 'GET /api/events/x', 'GET /api/payloads/x'];
  const ADMIN_ROUTES = [
    'GET /api/stuck-events',
    'POST /api/events/replay',
    'GET /api/dead-letters',
    'GET /api/dead-letters/summary',
    'POST /api/dead-letters/replay',
    'POST /api/dead-letters/discard',
    `GET ${LETTER}`,
    `DELETE ${LETTER}`,
    `POST ${LETTER}/replay`,
  ];
  const statusOf = async (route, headers) =>
    (await gateway.call(route.split(' ')[1], { method: route.split(' ')[0], headers })).status;
  const publishes = (id) =>
    gateway.rows
      .all()
      .filter(
        (row) =>
          row.name.startsWith('Publish') &&
          row.operationName === 'ingest' &&
          row.properties['messaging.message.id'] === id,
      );

  test('anonymous callers get health and the OpenAPI document, and 401 on every other route', async () => {
    const { paths } = (await gateway.call('/api/openapi.json')).body;
    assert.equal(
      Object.values(paths).flatMap(Object.keys).length,
      USER_ROUTES.length + ADMIN_ROUTES.length + 2,
      'every route is listed in this test',
    );
    for (const route of [...USER_ROUTES, ...ADMIN_ROUTES]) assert.equal(await statusOf(route), 401, route);
    assert.equal(await statusOf('GET /api/health'), 200);
  });

  test('a missing role is a 403, and a bad credential a 401', async () => {
    for (const route of ADMIN_ROUTES) assert.equal(await statusOf(route, red), 403, route);
    for (const route of USER_ROUTES) assert.equal(await statusOf(route, await gateway.as('guest')), 403, route);
    assert.equal(
      await statusOf('GET /api/events', { authorization: `${red.authorization.slice(0, -8)}AAAAAAAA` }),
      401,
    );
    assert.equal(await statusOf('GET /api/events', { 'x-api-key': 'thk_wrong' }), 401);
  });

  test('only an admin sees who sent an event, in every format', async () => {
    const event = cloudEvent({ type: 'shaped' });
    await gateway.post(event, { 'x-api-key': key });
    assert.equal((await gateway.reaches(event.id, 'stored', redAdmin)).body.createdBy, 'till');
    for (const accept of [
      'application/json',
      'application/vnd.tracehop.v2+json',
      'text/csv',
      'application/x-ndjson',
      'text/event-stream',
    ]) {
      const [user, admin] = await Promise.all(
        [red, redAdmin].map((who) => gateway.call('/api/events?type=shaped', { headers: { ...who, accept } })),
      );
      assert.deepEqual(
        [user.text.includes(event.id), /till|createdBy/.test(user.text), admin.text.includes('till')],
        [true, false, true],
        accept,
      );
    }
  });

  test("no tenant reads or overwrites another's events, whatever it claims", async () => {
    const event = cloudEvent({ data: 'of red' });
    await gateway.post(event, red);
    await gateway.reaches(event.id, 'stored', red);
    const claims = { ...blueAdmin, baggage: 'tenant=red', 'x-tenant': 'red' };
    assert.equal((await gateway.entry(event.id, claims)).status, 404);
    assert.equal((await gateway.call(`/api/events/${event.id}?source=/test`, { headers: claims })).status, 404);
    for (const query of [
      '',
      `?type=${encodeURIComponent("x' or type ne '")}`,
      `?cursor=${'0'.repeat(32)}-${'0'.repeat(32)}`,
    ]) {
      for (const accept of ['application/json', 'text/csv']) {
        const { status, text } = await gateway.call(`/api/events${query}`, { headers: { ...claims, accept } });
        assert.deepEqual([status, text.includes(event.id)], [200, false]);
      }
    }
    await gateway.post({ ...event, data: 'of blue', tenant: 'red' }, claims);
    assert.equal((await gateway.reaches(event.id, 'stored', blue)).body.data, 'of blue');
    assert.equal((await gateway.entry(event.id, red)).body.data, 'of red');
  });

  test("no tenant lists, reads, replays or discards another's dead letters", async () => {
    const event = cloudEvent();
    await gateway.post(event, red);
    await gateway.reaches(event.id, 'stored', red);
    await gateway.post({ ...event, data: 'other' }, red);
    const { id, reason } = await gateway.letter(({ eventId }) => eventId === event.id, redAdmin);
    assert.match(reason, /already stored/);
    assert.deepEqual((await gateway.call('/api/dead-letters', { headers: blueAdmin })).body.items, []);
    for (const route of [
      `GET /api/dead-letters/${id}`,
      `DELETE /api/dead-letters/${id}`,
      `POST /api/dead-letters/${id}/replay`,
    ])
      assert.equal(await statusOf(route, blueAdmin), 404);
    has((await gateway.entry(event.id, red)).body, { status: 'stored', data: { n: 1 } });
  });

  test('a forged, moved or altered assertion is a dead letter that never gains a signature', async () => {
    const event = cloudEvent();
    await gateway.post(event, red);
    await gateway.reaches(event.id, 'stored', red);
    const onHub = ['0', '1', '2', '3']
      .flatMap((partition) => gateway.hubs.next('events', 'spy', partition, 1000))
      .map(({ body }) => JSON.parse(body));
    const signed = only(onHub, ({ id }) => id === event.id);
    assert.ok(!JSON.stringify(onHub).includes(red.authorization.slice(-20)), 'the bearer token does not travel');

    for (const bad of [
      { ...signed, id: 'moved' },
      { ...signed, data: { n: 2 } },
      { ...signed, id: 'forged', tracehopauth: 'a.b.c' },
    ]) {
      await gateway.toTopic('events', [bad]);
      const letter = await gateway.letter(({ eventId }) => eventId === bad.id, localAdmin);
      has(letter, { hop: 'route', reason: /assertion/ });
      has(await gateway.call(`/api/dead-letters/${letter.id}/replay`, { method: 'POST', headers: localAdmin }), {
        status: 409,
        body: { detail: /cannot be replayed/ },
      });
      has((await gateway.entry(bad.id, localAdmin)).body, {
        status: 'dead-lettered',
        data: undefined,
        createdBy: undefined,
      });
    }
    await gateway.toHub('events', [{ body: { ...signed, id: 'moved-on-hub' } }]);
    has(await gateway.letter(({ eventId }) => eventId === 'moved-on-hub', localAdmin), { hop: 'store' });
    assert.equal((await gateway.entry('moved', red)).status, 404);
  });

  test('20 requests at once with one idempotency key publish once', async () => {
    const [event, headers] = [cloudEvent(), { ...red, 'idempotency-key': 'once' }];
    const answers = await Promise.all(Array.from({ length: 20 }, () => gateway.post(event, headers)));
    const first = only(answers, ({ status, headers }) => status === 202 && !headers['idempotent-replayed']);
    for (const { status, text } of answers) assert.ok(status === 409 || text === first.text);

    const replayed = await gateway.post(event, headers);
    assert.equal(replayed.text, first.text);
    const rows = await gateway.whole(replayed.headers['x-correlation-id']);
    assert.equal(only(rows, 'POST /api/events').links[0].traceId, first.body.traceId);
    assert.equal(publishes(event.id).length, 1);
    assert.equal((await gateway.post(cloudEvent(), headers)).status, 422);

    has(await gateway.post(event, { ...blue, 'idempotency-key': 'once' }), {
      status: 202,
      headers: { 'idempotent-replayed': undefined },
    });
    await until(() => publishes(event.id).length === 2);
  });
}
