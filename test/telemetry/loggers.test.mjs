import assert from 'node:assert/strict';
import { Writable } from 'node:stream';
import { test } from 'node:test';
import pino from 'pino';
import { captureWinston } from 'tracehop';
import winston from 'winston';
import { has } from '../support/basics.mjs';
import { startRecorder } from './recorder.mjs';

const record = await startRecorder({ logLevel: 'trace' });
const stream = (lines = []) => new Writable({ write: (chunk, _encoding, done) => (lines.push(String(chunk)), done()) });
const failure = () => new TypeError('outer', { cause: new RangeError('inner') });
const WHOLE = {
  kind: 'exception',
  exceptions: { 0: { type: 'TypeError', stack: /\n +at / }, 1: { message: 'inner' } },
};

async function rowOf(write) {
  const rows = await record(write);
  assert.equal(rows.length, 2);
  return rows[0];
}

const { combine, errors, json, prettyPrint, splat, timestamp } = winston.format;
const winstonWith = (options, lines) =>
  winston.createLogger({ ...options, transports: [new winston.transports.Stream({ stream: stream(lines) })] });
captureWinston(winstonWith());

for (const [name, format] of Object.entries({
  json: json(),
  errors: combine(errors(), splat(), timestamp(), json()),
})) {
  test(`winston, with the format ${name}, keeps the stack and causes wherever the error sits`, async () => {
    const logger = winstonWith({ format });
    for (const write of [
      () => logger.error('failed', { error: failure() }),
      () => logger.error('failed', { result: { errors: [failure()] } }),
      () => logger.error('failed', failure()),
      () => logger.error(failure()),
      () => logger.log({ level: 'error', message: failure() }),
      () => logger.child({ part: 'a' }).error(failure()),
    ])
      has(await rowOf(write), { ...WHOLE, severity: 'error' }, `${write} `);
  });
}

test("what a winston format hides stays hidden, and winston's own output is unchanged", async () => {
  const lines = [];
  const hide = winston.format((info) => ({ ...info, message: info.message.replace('4111', '****'), card: undefined }));
  const logger = winstonWith({ format: combine(hide(), prettyPrint()) }, lines);
  const row = await rowOf(() => logger.warn('card 4111', { card: '4111', n: 1 }));
  has(row, { name: 'card ****', severity: 'warn', properties: { n: '1', card: undefined } });
  assert.deepEqual(lines, ["{ card: undefined, n: 1, level: 'warn', message: 'card ****' }\n"]);
});

const CUSTOM = { customLevels: { debug: 100, info: 200, audit: 250, fatal: 300 }, useOnlyCustomLevels: true };
const DESCENDING = { customLevels: { error: 1, info: 5 }, useOnlyCustomLevels: true, levelComparison: 'DESC' };

for (const [name, options, write, expected] of [
  ['custom levels', CUSTOM, (log) => log.info('a'), { severity: 'info' }],
  ['a level of its own', CUSTOM, (log) => log.audit('a'), { severity: 'info' }],
  ['a fatal line', CUSTOM, (log) => log.fatal('a'), { severity: 'critical' }],
  ['descending levels', DESCENDING, (log) => log.error('a'), { severity: 'error' }],
  [
    'messageKey',
    { messageKey: 'text' },
    (log) => log.child({}).info('a'),
    { name: 'a', properties: { text: undefined } },
  ],
  ['a message among the fields', { nestedKey: 'data' }, (log) => log.info({ msg: 'a' }), { name: 'a' }],
  ['msgPrefix', { msgPrefix: '[db] ' }, (log) => log.info('a %d', 1), { name: '[db] a 1' }],
  ['a time of its own', { timestamp: () => ',"at":1' }, (log) => log.info('a'), { properties: { at: undefined } }],
  [
    'a level formatter',
    { formatters: { level: (label) => ({ label }) } },
    (log) => log.warn('a'),
    { severity: 'warn' },
  ],
  [
    'mixin and base',
    { mixin: () => ({ a: 1 }), base: { b: 2 } },
    (log) => log.info('a'),
    { properties: { a: '1', b: '2' } },
  ],
  [
    'a hook',
    { hooks: { streamWrite: (line) => line.replace('a card', '**') } },
    (log) => log.info('a card'),
    { name: '**' },
  ],
  ['an error alone', {}, (log) => log.error(failure()), WHOLE],
  [
    'an error under any name',
    {},
    (log) => log.error({ why: failure() }, 'a'),
    { ...WHOLE, properties: { message: 'a' } },
  ],
  ['errorKey and nestedKey', { errorKey: 'error', nestedKey: 'data' }, (log) => log.error(failure()), WHOLE],
  ['a redacted error', { redact: ['err'] }, (log) => log.error({ err: failure() }, 'a'), { kind: 'log', name: 'a' }],
  [
    'a redacted part of one',
    { redact: ['err.message'] },
    (log) => log.error({ err: failure() }, 'a'),
    { name: '[Redacted]' },
  ],
  ['a very long line', {}, (log) => log.info({ b: Buffer.alloc(3e5) }, 'a'), { name: 'a' }],
]) {
  test(`pino, with ${name}`, async () => has(await rowOf(() => write(pino(options, stream()))), expected));
}

test("winston's colours stay out of the row", async () => {
  const colour = winston.format((info) => ({ ...info, message: `\x1b[32m${info.message}\x1b[39m` }));
  has(await rowOf(() => winstonWith({ format: combine(colour(), json()) }).info('a')), { name: 'a' });
});

test('a pino line that is written to context.log is one row', async () =>
  has(await rowOf((_request, context) => pino({}, { write: (line) => context.log(line) }).info('a')), { name: 'a' }));

const hide = winston.format((info) => {
  if (info.private) return false;
  if (info.ssn) info.ssn = '***';
  delete info.card;
  return Object.assign(info, info.message && { message: info.message.replace('4111', '****') });
});
const through = (format) => new winston.transports.Stream({ stream: stream(), format });
const asConsole = (format) => Object.assign(through(format), { name: 'console' });
const settled = () => new Promise((done) => setTimeout(done, 50));
const { colorize, label, metadata } = winston.format;

for (const [name, transports] of Object.entries({
  alone: () => [through(combine(hide(), json()))],
  'beside one with no format': () => [through(), asConsole(hide())],
  'beside one that decorates': () => [
    through(combine(label({ label: 'a', message: true }), colorize({ all: true }), metadata({ fillWith: ['ssn'] }))),
    asConsole(hide()),
  ],
  'that is busy': () => [new winston.Transport({ format: hide(), log: (_info, done) => setImmediate(done) })],
})) {
  test(`what the format of a winston transport ${name} hides or drops stays out of the rows`, async () => {
    const logger = winston.createLogger({ transports: transports() });
    const rows = await record(async () => {
      for (const n of [0, 1, 2]) {
        logger.info('card 4111', { ssn: '078-05-1120', card: '4111', n });
        logger.info('078-05-1120', { private: true });
        logger.debug('078-05-1120');
      }
      await settled();
    });
    const lines = rows.filter(({ kind }) => kind === 'log');
    assert.deepEqual(
      lines.map(({ name, properties }) => `${name} ${properties.n}`),
      ['card **** 0', 'card **** 1', 'card **** 2'],
    );
    assert.doesNotMatch(JSON.stringify(lines.map(({ properties }) => properties)), /078-05-1120|"card"/);
  });
}

test("a transport's format runs once for a line, and neither it nor another's filter loses an error", async () => {
  let runs = 0;
  const count = winston.format((info) => (runs++, info));
  const logger = winston.createLogger({
    transports: [through(combine(count(), json())), through(winston.format(() => false)())],
  });
  await settled();
  has(await rowOf(() => logger.error(failure())), WHOLE);
  has(await rowOf(() => logger.error('failed', { error: failure() })), WHOLE);
  assert.equal(runs, 2);
});
