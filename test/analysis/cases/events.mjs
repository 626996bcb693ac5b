import { DAY, GRID, HOUR, HUB, iso, MINUTE, table } from '../rows.mjs';

const order = 'A-1';
const placed = (rows, id = 'e1', options = { order }) =>
  rows.publish(rows.http('submit', options), GRID, { id, source: '/shop' });
const approve = (rows, sent, options) =>
  rows.handle('approve', GRID, sent, { id: 'e1', source: '/shop', order, ...options });
const healthy = (rows, options) =>
  approve(rows, placed(rows, 'other', { order: 'B-2' }), { id: 'other', order: 'B-2', ...options });
const toHub = (rows, options = { order }) => rows.publish(rows.http('submit', options), HUB);
/** The background operation with which the gateway sends an event again. */
const replayOf = (rows, { traceId, spanId }, options, subscription) =>
  rows.add('request', 'Replay order.placed', undefined, {
    ...options,
    operationName: 'Replay order.placed',
    links: [{ traceId, spanId }],
    properties: { 'tracehop.replayOf': traceId, 'messaging.destination.subscription.name': subscription },
  });

table({
  'work that every hop finished is completed': (rows) => {
    const sent = placed(rows);
    rows.handle('ship', HUB, rows.publish(approve(rows, sent), HUB), { order });
    const expected = {
      state: 'completed',
      says: /^Completed: submit → approve → ship\.$/,
      traces: 1,
      rows: 5,
      defects: [],
    };
    return [order, 'e1', sent.traceId, `00-${sent.traceId}-${sent.spanId}-01`, 'orderId=A-1'].map((ask) => ({
      ask,
      ...expected,
    }));
  },
  'an event that nobody has handled waits, and is stopped once its consumer has let it lie': (rows) => {
    healthy(rows);
    placed(rows);
    const finding = { kind: 'not-handled', function: 'submit', consumer: 'approve', eventId: 'e1' };
    return [
      { after: 15 * MINUTE + 50, state: 'waiting', findings: [{ ...finding, reason: /on its way.*00:16:05 UTC/ }] },
      { after: 16 * MINUTE + 10, state: 'stopped', findings: [{ ...finding, reason: /never handled/ }] },
    ];
  },
  'where no rows show a consumer, its fate is unknown': (rows) => {
    placed(rows);
    return { after: HOUR, state: 'unknown', findings: [{ kind: 'no-consumer' }] };
  },
  'the events of one call of the plain SDK are judged one by one, and found by their key where they have no context': (
    rows,
  ) => {
    const call = (options) =>
      rows.add('dependency', 'EventGridPublisherClient.send', rows.http('submit', options), {
        url: 'https://orders.example/api/events',
        ...options,
      });
    const both = call();
    approve(rows, both, { order: undefined, error: 'No price', letter: 'No price' });
    approve(rows, both, { order: undefined, id: 'e2' });
    const bare = call({ order: 'B-2' });
    approve(rows, undefined, { id: 'e3', order: 'B-2' });
    call({ order });
    return [
      { ask: both.traceId, state: 'stopped', findings: [{ eventId: 'e1' }] },
      ...['e2', 'B-2', bare.traceId].map((ask) => ({ ask, state: 'completed', path: ['submit', 'approve'] })),
      { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled', consumer: 'approve' }] },
    ];
  },
  'a sampled sender leaves it unknown': (rows) => {
    healthy(rows);
    placed(rows).sampleRate = 10;
    return { after: HOUR, state: 'unknown', findings: [{ kind: 'sampled' }] };
  },
  'so does a consumer that samples': (rows) => {
    healthy(rows, { sampleRate: 20 });
    placed(rows);
    return { after: HOUR, state: 'unknown', findings: [{ kind: 'sampled' }] };
  },
  'a failure that was kept from a sampled trace says nothing about later tries': (rows) => {
    healthy(rows, { sampleRate: 20 });
    approve(rows, { traceId: 'b'.repeat(32), spanId: 'c'.repeat(16) }, { error: 'Busy' });
    return { after: 2 * DAY, state: 'unknown', findings: [{ kind: 'sampled', reason: /Busy/ }] };
  },
  'an event behind a backlog waits for as long as the consumer works through older ones': (rows) => {
    const older = toHub(rows, { order: 'B-2' });
    toHub(rows);
    rows.handle('ship', HUB, older, { at: 2 * HOUR, measurements: { timeSinceEnqueued: (2 * HOUR - 2) * 1000 } });
    return [
      { state: 'waiting', findings: [{ consumer: 'ship' }] },
      { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] },
    ];
  },
  'Event Grid tries again for a day': (rows) => {
    const sent = placed(rows);
    approve(rows, sent, { error: 'No stock' });
    approve(rows, sent, { error: 'No stock', at: 20 });
    const finding = { function: 'approve', eventId: 'e1', detail: 'No stock', tries: 2 };
    return [
      { after: 23 * HOUR, state: 'waiting', findings: [{ ...finding, reason: /Event Grid will try again/ }] },
      { after: 25 * HOUR, state: 'stopped', findings: [finding] },
    ];
  },
  'a later delivery makes a failed one good': (rows) => {
    const sent = placed(rows);
    approve(rows, sent, { error: 'No stock' });
    approve(rows, sent);
    return { after: 2 * DAY, state: 'completed', says: /with 1 failed try on the way/ };
  },
  'a duplicate that fails undoes nothing': (rows) => {
    const sent = placed(rows);
    approve(rows, sent);
    approve(rows, sent, { error: 'Already approved' });
    return { after: 2 * DAY, state: 'completed' };
  },
  "one subscriber's success is not another's": (rows) => {
    const sent = placed(rows);
    rows.handle('bill', GRID, sent, { id: 'e1', source: '/shop', error: 'No account', letter: 'No account' });
    approve(rows, sent);
    return { state: 'stopped', findings: [{ function: 'bill', kind: 'dead-letter' }] };
  },
  'an event is its source and id': (rows) => {
    approve(rows, undefined, { source: '/web', error: 'No stock', order: undefined });
    approve(rows, undefined, { source: '/till', order: undefined });
    return { ask: 'e1', state: 'waiting', findings: [{ eventSource: '/web' }] };
  },
  "an order that was sent with another's event id is not a try of that one": (rows) => {
    approve(rows, placed(rows));
    approve(rows, placed(rows, 'e1', { order: 'B-2' }), { order: 'B-2', error: 'Conflict', letter: 'Conflict' });
    approve(rows, placed(rows));
    return [
      { state: 'completed', traces: 2 },
      { ask: 'B-2', state: 'stopped', findings: [{ detail: 'Conflict' }], traces: 1, replays: [] },
    ];
  },
  "version 0.1's dead letter, which has no source or key, is made good by a replay after the upgrade": (rows) => {
    const old = approve(rows, undefined, {
      source: undefined,
      order: undefined,
      error: 'No price',
      letter: 'No price',
    });
    approve(rows, placed(rows));
    return { ask: old.traceId, state: 'completed', says: /replay completed/ };
  },
  "a subscriber's dead letter is that subscriber's alone": (rows) => {
    const sent = placed(rows);
    const event = { id: 'e1', source: '/shop' };
    approve(rows, sent, { error: 'No stock' });
    rows.handle('bill', GRID, sent, { ...event, error: 'No account' });
    rows.handle('Event Grid', GRID, sent, {
      ...event,
      error: 'Gave up',
      letter: 'Gave up',
      properties: { 'messaging.destination.subscription.name': 'BILL' },
    });
    return {
      state: 'stopped',
      findings: [
        { function: 'bill', kind: 'dead-letter' },
        { function: 'approve', state: 'waiting' },
      ],
    };
  },
  'the tries of an event with no context are one story': (rows) => {
    const first = approve(rows, undefined, { error: 'No stock', order: undefined });
    approve(rows, undefined, { order: undefined });
    return ['e1', first.traceId].map((ask) => ({ ask, after: 2 * DAY, state: 'completed', traces: 2, failedTries: 1 }));
  },
  'so are those of a hub message with no id': (rows) => {
    const first = rows.handle('ship', HUB, undefined, { sequence: 7, attempt: 1, max: 3, error: 'Busy' });
    rows.handle('ship', HUB, undefined, { sequence: 8, attempt: 1, max: 3, error: 'Broken' });
    rows.handle('ship', HUB, undefined, { sequence: 7, attempt: 2, max: 3 });
    return { ask: first.traceId, after: DAY, state: 'completed', traces: 2 };
  },
  "and those of a timer's retry policy": (rows) => {
    const tick = (attempt, error) =>
      rows.run('tick', 'tick', undefined, { attempt, max: 3, error }, { 'faas.trigger': 'timer' });
    const [first, second] = [tick(1, 'Busy'), tick(2, 'Busy'), tick(3)];
    const [lost] = [tick(1, 'Broken'), tick(2, 'Broken'), tick(3, 'Broken'), tick(1)];
    return [
      ...[first, second].map(({ traceId }) => ({ ask: traceId, after: DAY, state: 'completed', traces: 3 })),
      { ask: lost.traceId, state: 'stopped', traces: 3, findings: [{ detail: 'Broken', tries: 3, next: 'drop' }] },
    ];
  },
  'a hub goes on without an event that failed, unless a policy has tries left': (rows) => {
    const fail = (id, options) =>
      rows.handle('ship', HUB, toHub(rows, { order: id }), { error: 'No label', ...options });
    fail('none');
    fail('spent', { attempt: 3, max: 3, next: 'drop' });
    fail('endless', { attempt: 50, max: -1, next: 'retry' });
    fail('released', { attempt: 1 });
    return [
      {
        ask: 'none',
        state: 'stopped',
        findings: [{ function: 'ship', reason: /No label.*will not be delivered again/ }],
      },
      { ask: 'spent', state: 'stopped', findings: [{ tries: 3 }] },
      { ask: 'endless', state: 'waiting', findings: [{ tries: 50 }] },
      { ask: 'released', state: 'waiting', findings: [{ next: 'retry' }] },
      { ask: 'endless', after: HOUR, state: 'stopped', findings: [{ reason: /no further one came/ }] },
    ];
  },
  'a dead letter says how its replay went': (rows) => {
    const cases = ['letter', 'sent', 'handled', 'again'].map((id, stage) => {
      const event = { id, source: '/shop', order: undefined };
      const first = approve(rows, placed(rows, id, {}), { ...event, error: 'No price', letter: 'No price' });
      const replay = stage > 0 && rows.publish(rows.http('replay'), GRID, event);
      if (stage > 1)
        approve(rows, replay, { ...event, ...(stage > 2 && { error: 'Still none', letter: 'Still none' }) });
      return first.traceId;
    });
    return [
      {
        ask: cases[0],
        state: 'stopped',
        findings: [{ reason: /^Stopped at approve, as a dead letter: No price\.$/ }],
        replays: [],
      },
      {
        ask: cases[1],
        state: 'waiting',
        findings: [{ replayed: true }],
        says: /dead letter at approve: No price.*replay is under way/,
      },
      { ask: cases[1], after: HOUR, state: 'stopped', findings: [{ replayed: true }] },
      ...[cases[2], 'handled'].map((ask) => ({ ask, state: 'completed', says: /No price.*the replay completed/ })),
      {
        ask: cases[3],
        state: 'stopped',
        findings: [{ detail: 'Still none', replayed: true }],
        says: /the replay stopped/,
      },
    ];
  },
  'another subscriber that passes the event on has not replayed it': (rows) => {
    const [sent, event] = [placed(rows), { id: 'e1', source: '/shop' }];
    rows.handle('bill', GRID, sent, { ...event, error: 'No account', letter: 'No account' });
    rows.handle('ship', HUB, rows.publish(approve(rows, sent), HUB, event), event);
    return { state: 'stopped', findings: [{ function: 'bill' }], replays: [] };
  },
  'another event with the same id, delivered again, leaves a dead letter open until its own replay': (rows) => {
    const cases = ['open', 'replayed'].map((id) => {
      const event = { id, source: '/shop', order: undefined };
      const [first, second] = [placed(rows, id, {}), placed(rows, id, {})];
      approve(rows, first, { ...event, error: id === 'open' && 'Busy' });
      approve(rows, second, { ...event, error: 'Conflict', letter: 'Conflict' });
      approve(rows, first, event);
      if (id === 'replayed') approve(rows, rows.publish(rows.http('replay'), GRID, event), event);
      return second.traceId;
    });
    return [
      ...['open', cases[0]].map((ask) => ({ ask, state: 'stopped', findings: [{ detail: 'Conflict' }], replays: [] })),
      { ask: 'replayed', state: 'completed', says: /replay completed/ },
    ];
  },
  'an earlier success does not stand for a replay that someone asked for': (rows) => {
    for (const id of ['failing', 'untaken', 'handled']) {
      const event = { id, source: '/shop', order: undefined };
      const { traceId } = approve(rows, placed(rows, id, {}), event);
      const again = rows.publish(
        rows.http('replay', { ...event, properties: { 'tracehop.replayOf': traceId } }),
        GRID,
        event,
      );
      if (id !== 'untaken') approve(rows, again, { ...event, error: id === 'failing' && 'No table' });
    }
    return [
      { ask: 'failing', state: 'waiting', findings: [{ function: 'approve', detail: 'No table', tries: 1 }] },
      { ask: 'untaken', after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled', function: 'replay' }] },
      { ask: 'handled', state: 'completed' },
    ];
  },
  'a duplicate delivery that fails after a success stops nothing, in a replay too': (rows) => {
    for (const id of ['first', 'replayed']) {
      const event = { id, source: '/shop', order: undefined };
      let sent = placed(rows, id, {});
      const { traceId } = approve(rows, sent, event);
      if (id === 'replayed') {
        sent = rows.publish(
          rows.http('replay', { ...event, properties: { 'tracehop.replayOf': traceId } }),
          GRID,
          event,
        );
        approve(rows, sent, event);
      }
      approve(rows, sent, { ...event, error: 'Busy' });
    }
    return ['first', 'replayed'].map((ask) => ({ ask, after: 2 * DAY, state: 'completed' }));
  },
  "a discarded letter says by whom, even once the letter's rows are gone": (rows) => {
    const discard = (id, { traceId, spanId }) =>
      rows.http('discard', {
        id,
        links: [{ traceId, spanId }],
        properties: { 'tracehop.discardOf': traceId, 'tracehop.discardedBy': 'ann' },
      });
    const [sent, letter] = [placed(rows), { error: 'No price', letter: 'No price' }];
    discard('e1', approve(rows, sent, letter));
    rows.handle('audit', GRID, sent, { id: 'e1', source: '/shop', order, ...letter });
    discard('old', { traceId: 'b'.repeat(32), spanId: 'b'.repeat(16) });
    const reason = /as a dead letter.* It was discarded by ann at 2026-01-01 /;
    const findings = [
      { function: 'approve', reason },
      { function: 'audit', discarded: undefined },
    ];
    return [
      ...[order, 'e1', sent.traceId].map((ask) => ({ ask, state: 'stopped', findings })),
      { ask: 'old', state: 'stopped', findings: [{ eventId: 'old', reason }] },
    ];
  },
  'the replays that one request makes are each about their own event': (rows) => {
    const request = rows.http('submit');
    const events = ['e1', 'e2'].map((id) => ({ id, source: '/shop', order: undefined }));
    const letter = { error: 'No price', letter: 'No price' };
    const letters = events.map((event) => approve(rows, rows.publish(request, GRID, event), { ...event, ...letter }));
    events.forEach((event, i) => {
      const sent = rows.publish(replayOf(rows, letters[i], { ...event, invocation: 'bulk' }), GRID, event);
      approve(rows, sent, { ...event, ...(i > 0 && letter) });
    });
    return [
      { ask: 'e1', state: 'completed', replays: { length: 1, 0: { eventId: 'e1' } }, traces: 2 },
      { ask: 'e2', state: 'stopped', findings: [{ eventId: 'e2' }], traces: 2 },
    ];
  },
  'a replay for another subscriber leaves a letter open': (rows) => {
    const letter = { error: 'No price', letter: 'No price' };
    for (const id of ['rebuilt', 'replayed']) {
      const event = { id, source: '/shop', order: undefined };
      const sent = placed(rows, id, {});
      approve(rows, sent, { ...event, ...letter });
      const audited = rows.handle('audit', GRID, sent, { ...event, ...(id === 'replayed' && letter) });
      const again = rows.publish(replayOf(rows, audited, event, 'audit'), GRID, event);
      rows.handle('audit', GRID, again, event);
      // As the gateway does, it passes over a replay that is not for it.
      if (id === 'replayed') approve(rows, again, event);
    }
    const findings = [{ kind: 'dead-letter', function: 'approve', replayed: undefined }];
    return [
      { ask: 'rebuilt', state: 'stopped', findings, replays: [] },
      {
        ask: 'replayed',
        state: 'stopped',
        findings,
        replays: { length: 1, 0: { function: 'audit', state: 'completed' } },
      },
    ];
  },
  'a replay that failed counts only while its letter is open': (rows) => {
    for (const id of ['sent', 'second', 'open']) {
      const event = { id, source: '/shop', order: undefined };
      const { traceId } = approve(rows, placed(rows, id, {}), { ...event, error: 'Too small', letter: 'Too small' });
      const replay = (error) => rows.http('replay', { ...event, error, properties: { 'tracehop.replayOf': traceId } });
      if (id !== 'open') approve(rows, rows.publish(replay(id === 'sent' && 'Storage is down'), GRID, event), event);
      if (id !== 'sent') replay('Storage is down');
    }
    return [
      ...['sent', 'second'].map((ask) => ({ ask, state: 'completed', says: /replay completed/ })),
      {
        ask: 'open',
        state: 'stopped',
        findings: [{ kind: 'dead-letter' }, { function: 'replay', detail: 'Storage is down' }],
      },
    ];
  },
  'a dead letter that is replayed under a new id ends as that event does': (rows) => {
    for (const id of ['stored', 'failing']) {
      const event = { id, source: '/shop', order: undefined };
      const { traceId, spanId } = approve(rows, placed(rows, id, {}), {
        ...event,
        error: 'Conflict',
        letter: 'Conflict',
      });
      const renamed = { ...event, id: `${id}-b` };
      const replay = rows.http('replay', {
        ...renamed,
        links: [{ traceId, spanId }],
        properties: { 'tracehop.replayOf': traceId },
      });
      approve(rows, rows.publish(replay, GRID, renamed), { ...renamed, error: id === 'failing' && 'No table' });
    }
    return [
      { ask: 'stored', state: 'completed', traces: 2, says: /Conflict.*replay completed/ },
      { ask: 'failing', state: 'waiting', findings: [{ eventId: 'failing-b', replayed: true }] },
    ];
  },
  'a replay goes through the earlier hops again, and may be held up there': (rows) => {
    const event = { id: 'e1', source: '/shop' };
    rows.handle('ship', HUB, rows.publish(approve(rows, placed(rows)), HUB, event), {
      ...event,
      error: 'No label',
      letter: 'No label',
    });
    approve(rows, rows.publish(rows.http('replay'), GRID, event), { error: 'Bad signature', letter: 'Bad signature' });
    return {
      ask: 'e1',
      state: 'stopped',
      findings: [{ function: 'approve', replayed: true }],
      says: /at ship: No label.*replay stopped/,
    };
  },
  "Event Grid's own dead letter ends the wait": (rows) => {
    const sent = placed(rows);
    approve(rows, sent, { error: 'No stock' });
    rows.handle('Event Grid', GRID, sent, {
      id: 'e1',
      source: '/shop',
      error: 'Gave up',
      letter: 'Gave up: TimeToLiveExceeded',
    });
    return {
      state: 'stopped',
      findings: [{ kind: 'dead-letter', function: 'approve', detail: /No stock.*TimeToLiveExceeded/ }],
    };
  },
  'a run that is merely slow waits until its deadline, and then for the next delivery': (rows) => {
    rows.marker('approve', 'Handle order.placed', placed(rows), {
      properties: { 'tracehop.deadline': iso(5 * MINUTE) },
    });
    return [
      { after: 4 * MINUTE, state: 'waiting', findings: [{ kind: 'running', function: 'approve', eventId: 'e1' }] },
      { after: HOUR, state: 'waiting', findings: [{ kind: 'unfinished', next: 'retry' }] },
      { after: 2 * DAY, state: 'stopped', findings: [{ kind: 'unfinished' }] },
    ];
  },
  "a killed run's row, which the next process sent, is an unfinished try": (rows) => {
    const killed = {
      success: false,
      properties: { 'tracehop.killed': 'true', 'error.message': 'The process was killed' },
    };
    const run = approve(rows, placed(rows), killed);
    rows.handle('ship', HUB, rows.publish(run, HUB, killed));
    return { state: 'waiting', findings: [{ kind: 'unfinished', function: 'approve', next: 'retry' }] };
  },
  'a killed run is made good by the next delivery': (rows) => {
    const sent = placed(rows);
    rows.marker('approve', 'Handle order.placed', sent);
    approve(rows, sent);
    return { after: 2 * DAY, state: 'completed' };
  },
  "the host's word outweighs our row, and the output that it did not send is not waited for": (rows) => {
    const run = approve(rows, placed(rows));
    rows.publish(run, HUB, { via: 'output binding' });
    rows.hostError(run, 'The message is too large');
    return {
      state: 'waiting',
      traces: 1,
      findings: [{ kind: 'host-failed', function: 'approve', detail: 'The message is too large' }],
    };
  },
  "the host's trace of a failure leads to the work": (rows) => {
    const sent = placed(rows);
    const { traceId } = rows.hostError(approve(rows, sent, { error: 'No stock' }), 'No stock');
    approve(rows, sent);
    return { ask: traceId, state: 'completed' };
  },
});
