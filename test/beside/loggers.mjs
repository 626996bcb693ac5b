import assert from 'node:assert/strict';
import { test } from 'node:test';
import { has, only, until } from '../support/basics.mjs';
import { HOST_JSON } from '../support/stack.mjs';
import { namesOf, runBeside } from './tools.mjs';

function shop({ app, th, load }) {
  th.setup({ processors: [(row) => void (row.name === 'bytes' && process.stdout.write('from a processor\n'))] });
  load('reflect-metadata');
  const { Logger, ConsoleLogger } = load('@nestjs/common');
  const [pino, winston] = [load('pino'), load('winston')];
  app.get('nest', () => {
    const logger = new Logger('Orders');
    logger.log('placed, with no ERROR');
    logger.warn('late');
    logger.error('declined');
    new ConsoleLogger({ json: true }).error('as JSON');
  });
  app.get('raw', () => {
    process.stdout.write('in two ');
    process.stdout.write('writes\n');
    process.stdout.write(Buffer.from('bytes\n'));
    process.stdout.write('\n');
    process.stderr.write('never ended');
  });
  app.get('others', async (_request, context) => {
    console.log('console');
    console.error('console error');
    context.log('context');
    pino().info('pino');
    pino({ level: 'debug' }, process.stdout).debug('below our level');
    pino(process.stdout).info('pino to the stream');
    const logger = winston.createLogger({ transports: [new winston.transports.Console()] });
    logger.info('winston, new');
    await new Promise(setImmediate);
    logger.info('winston');
  });
}

const manifest = { dependencies: { winston: '3' } };

test('each line that a logger prints is one row', async (t) => {
  const app = await runBeside(t, shop, { manifest });
  const linesOf = async (path) =>
    (await app.whole((await app.get(path)).traceId)).filter(
      (row) => !row.spanId && !row.properties['tracehop.started'],
    );

  const nest = await linesOf('nest');
  assert.equal(nest.length, 4);
  has(nest, {
    0: { name: /^\[Nest\] .* LOG \[Orders\] placed, with no ERROR$/, severity: 'info' },
    1: { name: /late$/, severity: 'warn' },
    2: { name: /declined$/, severity: 'error' },
    3: { name: /as JSON/, severity: 'error' },
  });
  await until(() => only(app.output, (line) => line.includes('declined')));

  assert.deepEqual(namesOf(await linesOf('raw')), ['bytes', 'in two writes', 'never ended']);
  const others = ['console', 'console error', 'context', 'pino', 'pino to the stream', 'winston', 'winston, new'];
  assert.deepEqual(namesOf(await linesOf('others')), others);
  assert.deepEqual(
    app.rows.all().filter(({ name }) => /from a processor|below our level/.test(name)),
    [],
  );
});

test('where the host makes rows of standard output, we make no second one', async (t) => {
  const host = structuredClone(HOST_JSON);
  host.logging.logLevel['Host.Function.Console'] = 'Information';
  const app = await runBeside(t, shop, { host });
  const { traceId } = await app.get('nest');
  assert.deepEqual(namesOf(await app.whole(traceId)), ['GET /api/nest']);
  await until(() => only(app.rows.all(), ({ name }) => name.includes('declined')));
});
