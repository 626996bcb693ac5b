import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cloudEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { all, callsDuring, itemsOf, pagesOf } from './tools.mjs';

export function deadLetters(gateway) {
  const letters = (query = '') => itemsOf(gateway, `/api/dead-letters?${query}`);
  const bulk = (action, json) => gateway.call(`/api/dead-letters/${action}`, { json });
  const replay = (id, body) => gateway.call(`/api/dead-letters/${id}/replay`, { method: 'POST', body });
  const letterOf = (event) => gateway.idle().then(() => until(async () => (await letters(`eventId=${event.id}`))[0]));
  const order = (fields) => cloudEvent({ type: 'tracehop.sample.order', data: { orderId: 'a' }, ...fields });
  const published = (t) => {
    const { mock } = t.mock.method(gateway.grid, 'publish');
    return () => mock.calls.flatMap((call) => JSON.parse(call.arguments[1]));
  };

  /** Letters that a replay will store: Event Grid gave up on these events. */
  async function givenUp(events, deadletterreason = 'TimeToLiveExceeded') {
    const text = JSON.stringify(events.map((event) => ({ ...event, deadletterreason, deliveryattempts: 30 })));
    const blob = (await gateway.storage.container('event-grid')).getBlockBlobClient(
      `ROUTE/2031/3/4/5/${events[0].id}.json`,
    );
    await blob.uploadData(Buffer.from(text));
    await gateway.runTimer('collectDeadLetters');
    assert.equal(await blob.exists(), false);
  }

  for (const [name, change, isLetter] of [
    ['data.operationId', { data: { n: 1, operationId: 'b' } }, true],
    ['a nested traceparent', { data: { n: 1, operationId: 'a', of: { traceparent: newCaller().traceparent } } }, true],
    ['a subject', { subject: 'other' }, true],
    ['an extension', { region: 'west' }, true],
    ['a time', { time: '2031-03-04T10:15:30Z' }, false],
    ['the implied content type', { datacontenttype: 'application/json' }, false],
    [
      'trace context',
      { traceparent: newCaller().traceparent, data: { traceparent: newCaller().traceparent, n: 1, operationId: 'a' } },
      false,
    ],
  ]) {
    test(`the same id again with ${name} is ${isLetter ? 'a dead letter' : 'a resend'}`, async () => {
      const event = cloudEvent({ data: { n: 1, operationId: 'a' } });
      await gateway.post(event);
      const first = (await gateway.reaches(event.id, 'stored')).body;
      await gateway.post({ ...event, ...change });
      const handled = (row) =>
        row.properties['faas.name'] === 'store' &&
        row.properties['messaging.message.id'] === event.id &&
        row.kind === 'request';
      await until(() => gateway.rows.all().filter(handled).length === 2);
      const ids = (await letters(`eventId=${event.id}`)).map(({ id }) => id);
      assert.equal(ids.length, Number(isLetter));
      assert.deepEqual((await gateway.entry(event.id)).body, { ...first, ...(isLetter && { letters: ids }) });
      assert.equal((await gateway.entry(event.id, await gateway.as('user'))).body.letters, undefined);
    });
  }

  test('of 20 replays of one letter, at once or in turn, one is published', async (t) => {
    const event = cloudEvent();
    await givenUp([event]);
    const [{ id }, sent] = [await letterOf(event), published(t)];
    const answers = await Promise.all(Array.from({ length: 20 }, () => replay(id)));
    answers.push(await replay(id));
    assert.deepEqual(answers.map(({ status }) => status).sort(), [202, ...Array(20).fill(409)]);
    assert.equal(sent().length, 1);
    await gateway.reaches(event.id, 'stored');
  });

  test('a replay that the topic does not take leaves the letter open, to be replayed at once', async () => {
    const event = cloudEvent();
    await givenUp([event]);
    const { id } = await letterOf(event);
    gateway.faults.set({ eventGrid: { fail: 1 } });
    has(await replay(id), { status: 503, headers: { 'retry-after': '5' } });
    assert.equal((await bulk('replay', { eventId: event.id })).status, 503);
    gateway.faults.set({});
    has(await replay(id), { status: 202 });
  });

  test('a letter that is read while it is deleted is whole, or a 404', async () => {
    const events = Array.from({ length: 5 }, () => cloudEvent());
    await givenUp(events);
    for (const event of events) {
      const path = `/api/dead-letters/${(await letterOf(event)).id}`;
      const answers = await Promise.all(
        ['GET', 'DELETE', 'GET', 'GET', 'DELETE', 'GET'].map((method) => gateway.call(path, { method })),
      );
      for (const { status, body } of answers)
        assert.ok([204, 404].includes(status) || body.event.id === event.id, status);
      assert.equal((await gateway.entry(event.id)).status, 404);
    }
  });

  test('a corrected replay is checked, stored with its very characters, and leaves the original and who changed it', async () => {
    const event = order({ subject: 'orders/7' });
    await gateway.toTopic('events', [event]);
    const { id } = await letterOf(event);
    has(await replay(id, '{"data":{"orderId":"a","total":"1"}}'), {
      status: 400,
      body: { detail: /^body\.data\.total/ },
    });
    has(await replay(id, '{"total":1}'), { status: 400, body: { detail: /^body\.total: only data/ } });
    has(await replay(id, 'total=1'), { status: 400, body: { detail: /not valid JSON/ } });
    has(await replay(id, '{ "data": { "orderId": "a", "total": 12.50 } }'), { status: 202 });
    has(await gateway.reaches(event.id, 'stored'), {
      text: /"total":12\.50/,
      body: { subject: 'orders/7', correctedBy: 'local-admin', letters: [id] },
    });
    has((await gateway.call(`/api/dead-letters/${id}`)).body, {
      correctedBy: 'local-admin',
      replayable: false,
      event: { data: { orderId: 'a', total: undefined } },
      corrected: { data: { total: 12.5 } },
    });
  });

  test('an event that lost its id to another is stored under a new one', async () => {
    const event = cloudEvent();
    await gateway.post(event);
    await gateway.reaches(event.id, 'stored');
    await gateway.post({ ...event, data: 'second' });
    has(await replay((await letterOf(event)).id, '{"id":"renamed"}'), { body: { eventId: 'renamed' } });
    has((await gateway.reaches('renamed', 'stored')).body, { data: 'second', createdBy: 'local-admin' });
  });

  test('letters are listed newest first, filtered, counted, and replayed or discarded in bulk', async (t) => {
    const batch = (type, length) =>
      Array.from({ length }, (_, n) => cloudEvent({ type, subject: `s/${n}/a`, traceparent: newCaller().traceparent }));
    const [placed, paid, noise] = [batch('bulk.placed', 4), batch('bulk.paid', 2), batch('bulk.noise', 2)];
    await givenUp([...placed, ...paid]);
    const between = new Date().toISOString();
    await givenUp(noise, 'MaxDeliveryAttemptsExceeded');
    await gateway.toTopic('events', [cloudEvent({ id: 'forged', type: 'bulk.paid', tracehopauth: 'a.b.c' })]);
    await letterOf({ id: 'forged' });

    const listed = await letters('type=bulk.*&limit=4');
    assert.deepEqual(
      listed.map(({ at }) => at),
      listed
        .map(({ at }) => at)
        .sort()
        .reverse(),
    );
    for (const [query, count] of [
      ['', 9],
      ['subject=s/1*', 3],
      ['reason=maxdelivery', 2],
      [`since=${between}`, 3],
      [`until=${between}&since=1h`, 6],
      ['hop=route', 1],
      ['subscriber=billing', 0],
    ])
      assert.equal((await letters(`type=bulk.*&${query}`)).length, count, query);
    const { total, reasons } = (await gateway.call('/api/dead-letters/summary?type=bulk.*')).body;
    assert.deepEqual([total, reasons.map(({ count }) => count)], [9, [6, 2, 1]]);

    const sent = published(t);
    const dry = (await bulk('replay', { type: 'bulk.p*', dryRun: true, limit: 5 })).body;
    has(dry, { matched: 5, replayed: 0 });
    has((await bulk('replay', { cursor: dry.next })).body, { matched: 2, replayed: 0, next: null });
    has((await bulk('discard', { reason: 'MaxDelivery', dryRun: true })).body, { matched: 2, discarded: 0 });
    assert.deepEqual(sent(), []);

    // The cursor alone keeps the filter.
    const answers = [(await bulk('replay', { type: 'bulk.p*', since: '1h', limit: 3 })).body];
    while (answers.at(-1).next) answers.push((await bulk('replay', { cursor: answers.at(-1).next })).body);
    assert.deepEqual(
      answers.map(({ matched, replayed }) => [matched, replayed]),
      [
        [3, 2],
        [3, 3],
        [1, 1],
      ],
    );
    assert.match(only(answers[0].skipped).reason, /cannot be replayed/);
    assert.deepEqual(
      sent()
        .map(({ id }) => id)
        .sort(),
      [...placed, ...paid].map(({ id }) => id).sort(),
    );

    for (const { id } of [...placed, ...paid]) await gateway.reaches(id, 'stored');
    const { traceId } = (await gateway.entry(paid[0].id)).body;
    const firstTrace = paid[0].traceparent.split('-')[1];
    const row = only(await gateway.whole(traceId, 3), 'Replay bulk.paid');
    has(row.properties, { 'tracehop.replayOf': firstTrace, 'messaging.message.id': paid[0].id });
    assert.ok(row.links.some((link) => link.traceId === firstTrace));
    has(only(await letters(`replayed=true&eventId=${paid[0].id}`)), {
      replayedBy: 'local-admin',
      replayTraceId: traceId,
    });

    has((await bulk('discard', { type: 'bulk.*' })).body, { matched: 3, discarded: 3, next: null });
    assert.deepEqual(await letters('type=bulk.*'), []);
    for (const [json, detail] of [
      [{ typ: 'a' }, /typ/],
      [{ reason: '' }, /body\.reason: it is empty/],
      [{ since: 'today' }, /body\.since/],
      [{ cursor: 'x' }, /body\.cursor/],
    ])
      has(await bulk('replay', json), { status: 400, body: { detail } });
  });

  test('a bulk route refuses a query, and no route takes a dry run for a real one', async () => {
    const event = cloudEvent();
    await givenUp([event]);
    const { id } = await letterOf(event);
    for (const [path, json] of [
      ['dead-letters/discard', {}],
      ['dead-letters/replay', {}],
      ['events/replay', { subscriber: 'audit' }],
    ]) {
      const { status, body } = await gateway.call(`/api/${path}?type=no.such.type&dryRun=true&code=key`, { json });
      assert.deepEqual([status, body.errors?.map(({ field }) => field)], [400, ['query.type', 'query.dryRun']], path);
      assert.match(body.detail, /in the JSON body/);
      has(await gateway.call(`/api/${path}?code=key`, { json: { ...json, dryRun: true } }), { status: 200 });
    }
    for (const query of ['dryRun=true', 'dry-run', 'DRY_RUN=1', 'dryRun=false&dryRun=true']) {
      const refusal = { status: 400, body: { detail: /^query\.dry.*no dry run/i } };
      has(await gateway.call(`/api/dead-letters/${id}/replay?${query}`, { method: 'POST' }), refusal);
      has(await gateway.call(`/api/dead-letters/${id}?${query}`, { method: 'DELETE' }), refusal);
    }
    assert.equal(only(await letters(`eventId=${event.id}`)).id, id);
    has(await gateway.call(`/api/dead-letters/${id}/replay?dryRun=false&ticket=7`, { method: 'POST' }), {
      status: 202,
    });
    await gateway.reaches(event.id, 'stored');
  });

  test('a cursor is refused with another filter, or on another route', async () => {
    await givenUp(Array.from({ length: 4 }, () => cloudEvent({ type: 'paged' })));
    const first = { type: 'paged', since: '1h', until: '2999-01-01', dryRun: true, limit: 1 };
    const { next: cursor } = (await bulk('replay', first)).body;
    for (const [field, value] of [
      ['type', 'other'],
      ['subject', 'more'],
      ['subscriber', 'billing'],
      ['since', '2h'],
      ['since', '2001-01-01'],
      ['until', '2998-01-01'],
      ['until', '1h'],
      ['dryRun', false],
    ]) {
      const { status, body } = await bulk('replay', { ...first, cursor, [field]: value });
      assert.deepEqual([status, body.errors?.map((error) => error.field)], [400, [`body.${field}`]], field);
    }
    has(await bulk('discard', { cursor }), { status: 400, body: { detail: /^body\.cursor/ } });

    // An age may come again at any page, also after one that left it out.
    let next = cursor;
    for (const again of [first, {}, { since: '60m', until: '2999-01-01T01:00:00+01:00', limit: 5 }]) {
      const answer = await bulk('replay', { ...again, cursor: next });
      has(answer, { status: 200, body: { matched: 1, replayed: 0 } });
      next = answer.body.next;
    }
    assert.equal(next, null);

    const real = (await bulk('discard', { type: 'paged', limit: 1 })).body;
    has((await bulk('discard', { cursor: real.next, dryRun: true, limit: 9 })).body, { matched: 3, discarded: 0 });
    has((await bulk('discard', { type: 'paged' })).body, { discarded: 3 });
  });

  test('a page of letters reads the same number of rows, however deep it is', async () => {
    const since = new Date().toISOString();
    await givenUp(Array.from({ length: 7 }, () => cloudEvent()));
    const calls = await callsDuring(gateway, () => pagesOf(gateway, `/api/dead-letters?limit=2&since=${since}`));
    assert.deepEqual(
      calls.map(({ answer }) => JSON.parse(answer.body).value.length),
      [3, 3, 3, 1],
    );
  });

  test('a letter whose replay died with its process is replayed by the next run', async () => {
    const event = cloudEvent();
    await givenUp([event]);
    const { id } = await letterOf(event);
    const container = await gateway.storage.container('dead-letters');
    const { name, metadata } = only(await all(container.listBlobsFlat({ includeMetadata: true })), (blob) =>
      blob.name.endsWith(id),
    );
    await container
      .getBlobClient(name)
      .setMetadata({ ...metadata, claimedat: new Date(Date.now() - 18_500).toISOString() });
    has((await bulk('replay', { eventId: event.id })).body, { matched: 1, replayed: 1 });
    await gateway.reaches(event.id, 'stored');
  });

  test("a letter keeps a large event's data through retention, until it is discarded", async () => {
    const [first, second] = ['x', 'y'].map((letter) => cloudEvent({ id: 'large', data: letter.repeat(1_000_000) }));
    await gateway.post(first);
    await gateway.reaches('large', 'stored');
    await gateway.post(second);
    const { id } = await letterOf(second);
    await gateway.whole((await gateway.post(first)).body.traceId, 3);
    await gateway.runTimer('sweep');
    assert.equal((await gateway.entry('large')).status, 404);
    const payloads = await gateway.storage.container('payloads');
    for await (const { name } of payloads.listBlobsFlat()) await payloads.deleteBlob(name);

    assert.ok((await gateway.call(`/api/dead-letters/${id}`)).body.event.data === second.data);
    await replay(id);
    assert.ok((await gateway.reaches('large', 'stored')).body.data === second.data);
    await gateway.call(`/api/dead-letters/${id}`, { method: 'DELETE' });
    assert.deepEqual(await all((await gateway.storage.container('dead-letter-parts')).listBlobsFlat()), []);
  });

  test('a dry run names its letters, and their ids take no others', async () => {
    const events = (length) => Array.from({ length }, () => cloudEvent({ type: 'named' }));
    await givenUp(events(3), 'Busy');
    await givenUp(events(2), 'Busy again');
    const [{ reason }] = (await gateway.call('/api/dead-letters/summary?type=named')).body.reasons;
    const { ids, reasons } = (await bulk('discard', { exactReason: reason, dryRun: true })).body;
    assert.deepEqual([ids.length, reasons], [3, [{ reason, count: 3 }]]);

    await givenUp(events(1), 'Busy');
    await replay(ids[0]);
    const first = (await bulk('discard', { ids, limit: 2 })).body;
    has(first, { matched: 2, discarded: 1 });
    has(only(first.skipped), { id: ids[0], reason: /was replayed/, already: undefined });
    has((await bulk('discard', { cursor: first.next })).body, { matched: 1, discarded: 1, next: null });
    assert.equal((await letters('type=named')).length, 3);
    has(only((await bulk('replay', { ids: [ids[0]] })).body.skipped), { already: true });
    has((await bulk('discard', { ids: [] })).body, { matched: 0 });
    for (const more of [{ type: 'named' }, { dryRun: true }])
      has(await bulk('discard', { ids, ...more }), { status: 400 });
  });

  test('a letter that has failed anew is not credited with its earlier replay', async () => {
    const event = order();
    await gateway.toTopic('events', [event]);
    const { id } = await letterOf(event);
    has(await replay(id, '{"data":{"orderId":"a","total":1}}'), { status: 202 });
    await gateway.toTopic('events', [event]);
    const { body } = await until(async () => {
      const answer = await gateway.call(`/api/dead-letters/${id}`);
      return !answer.body.replayedAt && answer;
    });
    assert.deepEqual([body.replayTraceId, body.replayedBy, body.corrected], [undefined, undefined, undefined]);
  });
}
