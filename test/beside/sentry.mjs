import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { only, serve } from '../support/basics.mjs';
import { namesOf, runBeside } from './tools.mjs';

const ECHO = await serve((request, response) => response.end(JSON.stringify(request.headers)));

function shop({ app, th, load, given }) {
  const Sentry = load('@sentry/node');
  const init = () => Sentry.init({ dsn: given.dsn, tracesSampleRate: 1, ...given.options });
  if (given.when === 'before setup()') init();
  th.setup();
  // Sentry may run this after the handler has returned.
  Sentry.addEventProcessor((event) =>
    event.exception ? { ...event, tags: { ...event.tags, trace: th.currentOperation().traceId } } : event,
  );
  if (given.when === 'after setup()') init();
  app.get('start', () => void (Sentry.isInitialized() || init()));

  const arrived = [];
  const allThree = () => new Promise((go) => arrived.push(go) === 3 && arrived.forEach((each) => each()));
  app.get('pay', (request) =>
    Sentry.withIsolationScope(async () => {
      const id = request.query.get('user');
      Sentry.setUser({ id });
      await th.dependency('wait', allThree);
      return Sentry.startSpan({ name: `charge ${id}` }, async () => {
        Sentry.captureException(new Error(id));
        console.log(`charging ${id}`);
        th.currentOperation().correlationId = id;
        const injected = {};
        const { context, propagation } = load('@opentelemetry/api');
        propagation.inject(context.active(), injected);
        const plain = await new Promise((resolve) =>
          load('node:http').get(`${given.ECHO}/plain`, (answer) => resolve(load('node:stream/consumers').json(answer))),
        );
        return { jsonBody: { injected, plain, sent: await (await fetch(`${given.ECHO}/bank`)).json() } };
      });
    }),
  );
  app.get('flush', async () => void (await Sentry.flush()));
}

for (const [when, options] of [
  ['before setup()'],
  ['after setup()'],
  ['in a handler'],
  ['before setup()', { openTelemetryBasicTracerProvider: true }],
]) {
  test(`Sentry, started ${when}${options ? " on OpenTelemetry's SDK" : ''}, keeps each request apart, and so do we`, async (t) => {
    const events = [];
    const sentry = await serve(async (request, response) => {
      const [, item, event] = (await text(request)).split('\n');
      if (['event', 'transaction'].includes(JSON.parse(item).type)) events.push(JSON.parse(event));
      response.end();
    });
    const app = await runBeside(t, shop, {
      given: { when, options, ECHO, dsn: `${sentry.replace('//', '//key@')}/1` },
    });
    await app.get('start');
    const users = ['ada', 'bob', 'cy'];
    const answers = await Promise.all(users.map((user) => app.get(`pay?user=${user}`)));
    await app.get('flush');

    for (const [i, user] of users.entries()) {
      const report = only(events, ({ exception }) => exception?.values[0].value === user);
      assert.deepEqual([report.user.id, report.tags.trace], [user, answers[i].traceId]);
      const charge = only(events, ({ transaction, type }) => type && transaction === `charge ${user}`);
      assert.equal(charge.user.id, user);
      const { traceId, body } = answers[i];
      for (const headers of [body.injected, body.sent])
        assert.equal(headers['sentry-trace'].split('-')[0], charge.contexts.trace.trace_id);

      const rows = await app.whole(traceId);
      assert.deepEqual(namesOf(rows), ['GET /api/pay', 'GET /bank', 'GET /plain', `charging ${user}`, 'wait']);
      for (const [name, headers] of [
        ['GET /bank', body.sent],
        ['GET /plain', body.plain],
      ]) {
        assert.equal(headers.traceparent, `00-${traceId}-${only(rows, name).spanId}-01`);
        assert.deepEqual(headers.baggage.match(/correlationId=\w+|sentry-trace_id/g).sort(), [
          `correlationId=${user}`,
          'sentry-trace_id',
        ]);
      }
    }
    assert.equal(events.length, 6);
    assert.deepEqual(app.said(), []);
  });
}
