// An app that fails for the causes that a test names, and Azure's own clients to fill and read its queues.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { after } from 'node:test';
import pLimit from 'p-limit';
import { CLI, ENV, folderWith, ROOT, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { anyIdentity } from '../support/identity.mjs';
import { appFolder, HOST_JSON, runApps, SAMPLE } from '../support/stack.mjs';

export const CAUSES = { rate: 'No exchange rate', stock: 'The stock service is busy', fraud: 'Held for review' };
/** It is in every body, and must be in no output. */
export const SECRET = 'plum-tree-cottage';
const AS_SENT = { skipParsingBodyAsJson: true, skipConvertingDate: true };
const inTurn = pLimit(8);
const require = createRequire(import.meta.url);
const { ServiceBusClient } = require('@azure/service-bus');
/** The SDK's own copy. */
const Long = createRequire(import.meta.resolve('@azure/service-bus'))('long');
const NODE_OPTIONS = `${ENV.NODE_OPTIONS ?? ''} --require ${JSON.stringify(join(ROOT, 'test/support/watch-sockets.cjs'))}`;

function resultOf(args, { out, err, ...rest }) {
  if (!args.includes('--bodies')) assert.ok(!(out + err).includes(SECRET), 'A body was printed');
  const json = args.includes('--json') && out ? JSON.parse(out.trim().split('\n').at(-1)) : undefined;
  return { ...rest, out, err, json };
}

function shop({ app, th, load, given: { notes, causes, storage } }) {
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
  if (!storage) return;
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

async function openQueues(stack, connection) {
  await stack.storage.start();
  const queues = require('@azure/storage-queue').QueueServiceClient.fromConnectionString(connection);
  const both = ['packing', 'packing-poison'].map((name) => queues.getQueueClient(name));
  await Promise.all(both.map((queue) => queue.createIfNotExists()));
  return both;
}

/**
 * @param namespace the entities of an emulator's `Config.json`
 * @param storage false leaves out Azurite, and the functions that need it
 * @param dequeues the tries of a Storage queue's message, in place of the host's five
 * @param trusted a certificate that all commands trust, so that they can share a process
 */
export async function startShop({ namespace, storage = true, dequeues, trusted } = {}) {
  const notes = folderWith({
    broken: Object.keys(CAUSES).join(),
    handled: '',
    'trusted.pem': trusted ?? '',
    'Config.json': { UserConfig: { Namespaces: [namespace] } },
  });
  const host = dequeues && { ...HOST_JSON, extensions: { queues: { maxDequeueCount: dequeues } } };
  const root = appFolder(shop, {
    host,
    given: { notes, causes: CAUSES, storage },
    settings: { Bus: SAMPLE.EventsHub },
  });
  const data = join(root, '.tracehop');
  mkdirSync(data);
  writeFileSync(join(data, 'ingestion.json'), JSON.stringify(await anyIdentity()));
  const env = { TRACEHOP_DATA_DIR: data, TRACEHOP_SERVICE_BUS_CONFIG: namespace && join(notes, 'Config.json') };
  const stack = await runApps([root], { env });
  const connections = (await stack.call('/_tracehop/connections')).body;
  const bus = new ServiceBusClient(connections.amqp);
  const [packing, poison] = storage ? await openQueues(stack, connections.storage) : [];
  const { store } = stack.brokers.serviceBus.bus;
  after(() => bus.close().then(stack.stop));

  /** A command runs in the app's folder, and can reach nothing but loopback. */
  const optionsOf = ({ env: more, cwd = root } = {}) => ({
    cwd,
    env: {
      ...more,
      NODE_OPTIONS,
      ...(trusted && { NODE_EXTRA_CA_CERTS: join(notes, 'trusted.pem') }),
      SOCKET_LOG: join(notes, 'sockets'),
    },
  });

  async function run(args, options) {
    const { code, stdout: out, stderr: err } = await tracehop(args, optionsOf(options));
    return resultOf(args, { code, out, err });
  }

  /** In a process of its own, which costs several times as much. */
  function start(args, { preload, cli = CLI, ...options } = {}) {
    const { cwd, env } = optionsOf(options);
    const preloads = preload ? [`--require=${preload}`] : [];
    const child = spawn(process.execPath, [...preloads, cli, ...args], { cwd, env: { ...ENV, ...env } });
    const said = { out: '', err: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (said.out += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (said.err += text));
    const ended = once(child, 'close').then(([code, signal]) => resultOf(args, { code, signal, ...said }));
    return { child, said, ended };
  }
  const runAlone = (...args) => start(...args).ended;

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
      : store.count(`${(PLACES[name] ?? [name]).join('/subscriptions/')}/$deadletterqueue`);

  /** Sends orders to a function, and waits until each is a dead letter and the row of its last try has arrived. */
  async function strand(name, orders, seconds) {
    const before = await count(name);
    await send(name, orders);
    const wanted = new Set(orders.map(({ orderId }) => orderId));
    const tries = () =>
      stack.rows.all().filter((row) => row.kind === 'request' && !row.success && wanted.has(row.properties.orderId));
    const all = orders.length * (name === 'pack' ? (dequeues ?? 5) : 10);
    await until(() => tries().length >= all, seconds);
    await until(async () => (await count(name)) === before + orders.length);
  }

  /** Leaves the shop as it started, for other cases. No order may be under way. */
  async function startOver() {
    for (const path of store.paths) for (const message of [...store.messages(path)]) store.remove(message);
    await poison.clearMessages();
    const declared = stack.rows.all().filter(({ name }) => name === 'tracehop.start');
    stack.rows.traces.clear();
    // The next row opens the file again.
    stack.rows.close();
    writeFileSync(stack.rows.path, '');
    stack.rows.add(declared);
    rmSync(join(data, 'redrive.jsonl'), { force: true });
    writeFileSync(join(notes, 'handled'), '');
    writeFileSync(join(notes, 'broken'), Object.keys(CAUSES).join());
  }

  return {
    ...{ root, stack, connections, bus, poison, start, run, runAlone, peek, send, count, strand, startOver },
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
