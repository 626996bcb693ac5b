// An app that fails for the causes that a test names, and Azure's own clients to fill and read its queues.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { after } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ServiceBusClient } from '@azure/service-bus';
import { QueueServiceClient } from '@azure/storage-queue';
import pLimit from 'p-limit';
import { CLI, ENV, folderWith, ROOT, until } from '../support/basics.mjs';
import { appFolder, runApps, SAMPLE } from '../support/stack.mjs';

export const CAUSES = { rate: 'No exchange rate', stock: 'The stock service is busy', fraud: 'Held for review' };
/** It is in every body, and must be in no output. */
export const SECRET = 'plum-tree-cottage';
const AS_SENT = { skipParsingBodyAsJson: true, skipConvertingDate: true };
const inTurn = pLimit(8);
/** The SDK's own copy. */
const Long = createRequire(import.meta.resolve('@azure/service-bus'))('long');

function shop({ app, th, load, given: { notes, causes } }) {
  const { appendFileSync, readFileSync } = load('node:fs');
  th.setup({ keys: { orderId: 'orderId' }, endsAt: ['reserve', 'bill', 'pack', 'count'] });
  const step = (name) => (order, context) => {
    const broken = name !== 'audit' && readFileSync(`${notes}/broken`, 'utf8').split(',').includes(order.cause);
    if (broken) throw new Error(causes[order.cause]);
    if (order.cause === 'caught') return context.error('The address is unknown');
    appendFileSync(`${notes}/handled`, `${name} ${order.orderId}\n`);
  };
  const topic = (name, subscriptionName) =>
    app.serviceBusTopic(name, { connection: 'Bus', topicName: 'events', subscriptionName, handler: step(name) });
  app.serviceBusQueue('reserve', { connection: 'Bus', queueName: 'orders', handler: step('reserve') });
  app.serviceBusQueue('label', { connection: 'Bus', queueName: 'labels', handler: step('label') });
  topic('bill', 'billing');
  topic('audit', 'audit');
  app.storageQueue('pack', { connection: 'AzureWebJobsStorage', queueName: 'packing', handler: step('pack') });
  // A plain batch, which fails as a whole. It passes each order on to `pack`, and a `late` one fails after that.
  app.serviceBusQueue('box', {
    connection: 'Bus',
    queueName: 'box',
    cardinality: 'many',
    async handler(orders, context) {
      const queue = new (load('@azure/storage-queue').QueueClient)(process.env.AzureWebJobsStorage, 'packing');
      await queue.createIfNotExists();
      for (const { late, ...order } of orders) {
        step('box')(order, context);
        await queue.sendMessage(btoa(JSON.stringify(order)));
        if (late) step('box')({ ...order, cause: late }, context);
      }
    },
  });
  app.eventHub('count', { connection: 'EventsHub', eventHubName: 'sales', cardinality: 'one', handler: step('count') });
}

/** Where each function reads. */
export const PLACES = { reserve: ['orders'], bill: ['events', 'billing'], pack: ['packing'] };

/** @param namespace the entities of an emulator's `Config.json` */
export async function startShop(namespace) {
  const notes = folderWith({
    broken: Object.keys(CAUSES).join(),
    handled: '',
    'Config.json': { UserConfig: { Namespaces: [namespace ?? {}] } },
  });
  const root = appFolder(shop, { given: { notes, causes: CAUSES }, settings: { Bus: SAMPLE.EventsHub } });
  const env = { TRACEHOP_DATA_DIR: join(root, '.tracehop'), TRACEHOP_SERVICE_BUS_CONFIG: join(notes, 'Config.json') };
  const stack = await runApps([root], { env });
  await stack.storage.start();
  const connections = (await stack.call('/_tracehop/connections')).body;
  const bus = new ServiceBusClient(connections.amqp);
  const queues = QueueServiceClient.fromConnectionString(connections.storage);
  const [packing, poison] = ['packing', 'packing-poison'].map((name) => queues.getQueueClient(name));
  await Promise.all([packing.createIfNotExists(), poison.createIfNotExists()]);
  after(() => bus.close().then(stack.stop));

  /** Starts the command in the app's folder. It can reach nothing but loopback. */
  function start(args, { env: more, preload, cwd = root, cli = CLI } = {}) {
    const preloads = [join(ROOT, 'test/support/watch-sockets.cjs'), preload ?? []].flat();
    const child = spawn(process.execPath, [...preloads.map((path) => `--require=${path}`), cli, ...args], {
      cwd,
      env: { ...ENV, SOCKET_LOG: join(notes, 'sockets'), ...more },
    });
    const said = { out: '', err: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (said.out += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (said.err += text));
    const ended = once(child, 'close').then(([code, signal]) => {
      if (!args.includes('--bodies')) assert.ok(!(said.out + said.err).includes(SECRET), 'A body was printed');
      const json = args.includes('--json') && said.out ? JSON.parse(said.out.trim().split('\n').at(-1)) : undefined;
      return { code, signal, json, ...said };
    });
    return { child, said, ended };
  }
  const run = (...args) => start(...args).ended;

  async function peek(entity, options = { subQueueType: 'deadLetter' }) {
    const receiver = bus.createReceiver(...entity, { ...AS_SENT, ...options });
    const all = [];
    const next = () =>
      receiver.peekMessages(250, { fromSequenceNumber: all.at(-1)?.sequenceNumber.add(1) ?? Long.ONE });
    for (let page; (page = await next()).length > 0;) all.push(...page);
    await receiver.close();
    return all;
  }

  async function send(name, orders) {
    const bodies = orders.map((order) => ({ ...order, address: SECRET }));
    if (name === 'pack')
      return Promise.all(bodies.map((body) => inTurn(() => packing.sendMessage(btoa(JSON.stringify(body))))));
    const sender = bus.createSender(PLACES[name]?.[0] ?? name);
    for (let from = 0; from < bodies.length; from += 100)
      await sender.sendMessages(
        bodies.slice(from, from + 100).map((body) => ({ body, messageId: `m-${body.orderId}` })),
      );
    await sender.close();
  }

  const count = async (name) =>
    name === 'pack'
      ? (await poison.getProperties()).approximateMessagesCount
      : (await peek(PLACES[name] ?? [name])).length;

  /** Sends orders to a function, and waits until each is a dead letter and the row of its last try has arrived. */
  async function strand(name, orders, seconds) {
    const before = await count(name);
    await send(name, orders);
    const wanted = new Set(orders.map(({ orderId }) => orderId));
    const tries = () =>
      stack.rows.all().filter((row) => row.kind === 'request' && !row.success && wanted.has(row.properties.orderId));
    const all = orders.length * (name === 'pack' ? 5 : 10);
    // The brokers run in this process, so many rows are looked through less often.
    await until(() => sleep(orders.length * 3).then(() => tries().length >= all), seconds);
    await until(async () => (await count(name)) === before + orders.length);
  }

  return {
    ...{ root, stack, connections, bus, poison, start, run, peek, send, count, strand },
    /** From now on, only these causes fail. */
    breaks: (...causes) => writeFileSync(join(notes, 'broken'), causes.join()),
    /** The orders that a function has handled well, each as often as it has. */
    handled: (name) =>
      readFileSync(join(notes, 'handled'), 'utf8')
        .split('\n')
        .flatMap((line) => (line.startsWith(`${name} `) ? line.slice(name.length + 1) : [])),
  };
}

export const ordersOf = (prefix, count, cause) =>
  Array.from({ length: count }, (_, i) => ({ orderId: `${prefix}-${i}`, cause: cause?.(i) ?? 'rate' }));
export const idsOf = (orders) => orders.map(({ orderId }) => orderId);
