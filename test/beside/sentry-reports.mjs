import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { only, ROOT, serve, until } from '../support/basics.mjs';
import { runBeside } from './tools.mjs';

const [recipe] = /^Sentry\.addEventProcessor[^`]+/m.exec(readFileSync(join(ROOT, 'docs/beside.md'), 'utf8'));

function shop({ app, th, load, given }) {
  const Sentry = load('@sentry/node');
  if (given.when === 'after') th.setup();
  Sentry.init({ dsn: given.dsn });
  if (given.when === 'before') th.setup();
  new Function('Sentry', 'currentOperation', given.recipe)(Sentry, th.currentOperation);
  Sentry.captureException(new Error('outside'));
  app.get('pay', () => {
    console.log('charging');
    Sentry.captureException(new Error('declined'));
  });
  app.get('flush', async () => void (await Sentry.flush()));
}

for (const when of ['before', 'after']) {
  test(`with a plain host.json, Sentry started ${when} setup() has its breadcrumbs, and the trace of a last-moment error`, async (t) => {
    const events = [];
    const sentry = await serve(async (request, response) => {
      const [, item, event] = (await text(request)).split('\n');
      if (JSON.parse(item).type === 'event') events.push(JSON.parse(event));
      response.end();
    });
    const given = { when, recipe, dsn: `${sentry.replace('//', '//key@')}/1` };
    const app = await runBeside(t, shop, { given, host: { version: '2.0' } });
    const { traceId } = await app.get('pay');
    await app.get('flush');

    const report = (message) => only(events, ({ exception }) => exception.values[0].value === message);
    assert.equal(report('declined').tags.trace, traceId);
    assert.equal(report('outside').tags?.trace, undefined);
    only(report('declined').breadcrumbs, ({ message }) => message === 'charging');
    await until(() => only(app.rows.all(), (row) => row.name === 'charging' && row.traceId === traceId));
    only(app.rows.all(), ({ name }) => name.includes('charging'));
  });
}
