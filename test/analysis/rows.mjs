// Rows for the analysis' tables, and the check that every table shares.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { investigate, readWindow } from '../../dist/cli/investigate.js';
import { scannedSource, scanOf } from '../../dist/shared/internal/sources.js';
import { analyse } from '../../dist/shared/analysis/analyse.js';
import { describeVerdict, reasonOf } from '../../dist/shared/analysis/wording/verdict.js';
import { has } from '../support/basics.mjs';

export const T0 = Date.UTC(2026, 0, 1);
export const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
export const iso = (seconds) => new Date(T0 + seconds * 1000).toISOString();

let count = 0;
const hex = (length) => `a${(++count).toString(16).padStart(length - 1, '0')}`;
const SHORT = {
  id: 'messaging.message.id',
  source: 'cloudevents.event_source',
  attempt: 'messaging.message.delivery_attempt',
  max: 'tracehop.maxAttempts',
  next: 'tracehop.next',
  letter: 'tracehop.deadLetter',
  letterOf: 'tracehop.deadLetterSource',
  context: 'tracehop.context',
  via: 'tracehop.via',
  dueAt: 'tracehop.dueAt',
  writer: 'tracehop.writer',
  sequence: 'messaging.eventhubs.message.sequence_number',
  invocation: 'InvocationId',
  sent: 'tracehop.sent',
  errors: 'tracehop.errors',
  ends: 'tracehop.ends',
  subscription: 'messaging.destination.subscription.name',
  disposition: 'messaging.servicebus.disposition_status',
};

/** Collects rows. Each maker takes the row above, if any, and `at` in seconds; without it, a row follows the last. */
export class Rows {
  all = [];
  #at = 0;

  add(kind, name, above, { at = this.#at + 1, error, order, properties, ...rest } = {}, base = {}) {
    this.#at = at;
    const span = kind === 'request' || kind === 'dependency';
    const short = Object.entries(rest).filter(([key]) => key in SHORT);
    const given = {
      ...base,
      ...Object.fromEntries(short.map(([key, value]) => [SHORT[key], value])),
      ...(order && {
        orderId: Array.isArray(order) ? JSON.stringify(order) : order,
        ...(kind === 'request' && { 'tracehop.keys': 'orderId' }),
      }),
      ...properties,
    };
    const row = {
      kind,
      name,
      time: T0 + at * 1000,
      traceId: above?.traceId ?? hex(32),
      parentId: above?.spanId,
      operationName: base['faas.name'] ?? above?.operationName,
      ...(span && { spanId: hex(16), duration: 10, success: !error }),
      ...Object.fromEntries(Object.entries(rest).filter(([key]) => !(key in SHORT))),
      properties: Object.fromEntries(
        Object.entries(given).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]])),
      ),
    };
    this.all.push(row);
    if (error && kind === 'request') this.exception(row, error, { at });
    else if (error) row.properties['error.message'] = error;
    return row;
  }

  exception(above, message, options) {
    return this.add('exception', message, above, {
      severity: 'error',
      exceptions: [{ type: 'Error', message }],
      ...options,
    });
  }

  /** A line that a run logs. */
  log(run, severity, text, options) {
    const { InvocationId } = run.properties;
    return this.add('log', text, run, { severity, ...options }, { InvocationId });
  }

  /** An app's start-up row. */
  start(role, functions, options) {
    const base = { 'tracehop.functions': JSON.stringify(functions), 'tracehop.keys': 'orderId' };
    return this.add('event', 'tracehop.start', undefined, { role, traceId: undefined, ...options }, base);
  }

  /** Takes rows away again. */
  lose(...rows) {
    this.all = this.all.filter((row) => !rows.includes(row));
  }

  run(name, title, above, options, base) {
    return this.add('request', title, above, options, { 'faas.name': name, InvocationId: hex(12), ...base });
  }

  http(name, { under, method = 'POST', path = name, status, ...options } = {}) {
    const code = status ?? (options.error ? 500 : 202);
    const outcome = { url: `https://shop.example/api/${path}`, resultCode: String(code), success: code < 400 };
    return this.run(name, `${method} /api/${name}`, under, { ...outcome, ...options }, { 'faas.trigger': 'http' });
  }

  /** A channel is `[system, destination, type]`. */
  publish(sender, [system, destination, type = destination], options) {
    const { InvocationId, orderId } = sender.properties;
    return this.add(
      'dependency',
      `Publish ${type}`,
      sender,
      { target: destination, ...options },
      { InvocationId, orderId, ...message('send', system, destination) },
    );
  }

  handle(name, [system, destination, type = destination], above, { batch, ...options } = {}) {
    const own = batch ? { InvocationId: batch.properties.InvocationId } : { 'faas.trigger': 'pubsub' };
    const links = batch && { links: [{ traceId: batch.traceId, spanId: batch.spanId }] };
    const row = this.run(
      name,
      `Handle ${type}`,
      above,
      { ...links, ...options },
      { ...own, ...message('process', system, destination) },
    );
    batch?.links.push({ traceId: row.traceId, spanId: row.spanId });
    return row;
  }

  batch(name, [system], size, options) {
    const base = { 'faas.trigger': 'pubsub', 'messaging.system': system, 'messaging.batch.message_count': size };
    return this.run(name, name, undefined, { links: [], ...options }, base);
  }

  /** What a slow run leaves. Its own row, which would be under `above`, never came. */
  marker(name, title, above, options) {
    const missing = { traceId: above?.traceId, spanId: hex(16), operationName: name };
    return this.add('log', `Still running: ${title}`, missing, options, {
      'tracehop.started': title,
      InvocationId: hex(12),
    });
  }

  /** The host's exception about a run, in a trace of the host's own. */
  hostError(run, message, { type = 'System.Exception', ...options } = {}) {
    const name = `Exception while executing function: Functions.${run.operationName}`;
    const exceptions = [
      { type: 'Microsoft.Azure.WebJobs.Host.FunctionInvocationException', message: name },
      { type, message },
    ];
    const base = { Category: `Function.${run.operationName}`, InvocationId: run.properties.InvocationId };
    return this.add(
      'exception',
      name,
      { spanId: hex(16), operationName: run.operationName },
      { severity: 'error', exceptions, ...options },
      base,
    );
  }
}

const message = (type, system, destination) => ({
  'messaging.system': system,
  'messaging.operation.type': type,
  'messaging.destination.name': destination,
});

export const GRID = ['eventgrid', 'orders.example', 'order.placed'];
export const HUB = ['eventhubs', 'shipments', 'order.approved'];
export const BUS = ['servicebus', 'payments'];
export const QUEUE = ['azure_queue', 'invoices'];
export const BLOB = ['azure_blob', 'receipts'];
export const COSMOS = ['azure_cosmosdb', 'ledger'];

/** A source whose rows may be a minute late, at some seconds after the last of them. */
export function sourceOf(rows, after = 0) {
  const now = rows.reduce((last, { time }) => Math.max(last, time), 0) + after * 1000;
  return scannedSource({ name: 'rows', delayMs: 60_000, now: () => now, scan: scanOf(rows) });
}

/**
 * Asks as the command does, and compares. `findings` lists all that are expected, with `reason` for their words.
 * The rows in reverse order must give the same words, and the list of orders the same state.
 */
export async function check(rows, { ask, after, terms, state, findings = [], says, ...more }, lists = new Map()) {
  const source = sourceOf(rows, after);
  const found = await investigate(ask, source, { terms });
  const words = describeVerdict(found).join('\n');
  assert.deepEqual([found.state, found.findings.length], [state, findings.length], words);
  findings.forEach((expected, i) => has({ ...found.findings[i], reason: reasonOf(found.findings[i]) }, expected));
  if (says) assert.match(words, says);
  has(
    {
      ...found,
      traces: found.traceIds.length,
      rows: found.lines.length,
      defects: found.defects.map(({ kind }) => kind),
    },
    more,
  );
  if (found.lines.length === 0) return found;
  const whole = analyse(rows.toReversed(), { now: source.now(), delayMs: source.delayMs }, found.subject, terms);
  assert.equal(describeVerdict(whole).join('\n'), words);
  if (!found.order) return found;
  const asked = JSON.stringify([after, terms]);
  if (!lists.has(asked)) lists.set(asked, (await readWindow(source, terms)).analyser.orders());
  const listed = lists.get(asked).find(({ id }) => id === found.order.id);
  if (listed) assert.equal(listed.state, state);
  return found;
}

/** `check` for several questions about the same rows, whose orders are listed once. */
export function checker(rows) {
  const lists = new Map();
  return (expected) => check(rows, expected, lists);
}

/** Makes a test of each case: a function that adds rows, and gives what to ask and what to expect, or several such. */
export function table(cases) {
  for (const [name, build] of Object.entries(cases))
    test(name, async () => {
      const rows = new Rows();
      const questions = [build(rows)].flat();
      const checkOne = checker(rows.all);
      for (const expected of questions) await checkOne({ ask: 'A-1', ...expected });
    });
}
