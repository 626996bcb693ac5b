// The part of Event Hubs' AMQP that its producers speak.
import { STATUS_CODES } from 'node:http';
import { createServer, type Socket } from 'node:net';
import rhea, { type EventContext, type Message, type Sender } from 'rhea';
import { explain } from '../../../shared/core/errors';
import type { HttpError } from '../../../shared/http/problem';
import { listen } from '../../stack/http';
import { PARTITIONS, type EventHubs, type Sent } from './broker';

const MAX_MESSAGE_BYTES = 1_048_576;
/** A batch: each data section of its body is an encoded message. */
const BATCH_FORMAT = 0x80013700;
const DATA_SECTION = 0x75;
const CONTROL = /^\$(?:cbs|management)$/;

const decode = (bytes: Buffer): Message => rhea.message.decode(bytes) as unknown as Message;

function sectionsOf({ body }: Message): Buffer[] {
  const section = Object(body) as { typecode?: number; content: Buffer | Buffer[] };
  return section.typecode === DATA_SECTION
    ? [section.content ?? []].flat()
    : [Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''))];
}

const toSent = (message: Message): Sent => ({
  body: Buffer.concat(sectionsOf(message)),
  properties: message.application_properties ?? {},
});

function describe(hubs: EventHubs, { name, partition }: Record<string, string | undefined>): object {
  if (partition === undefined)
    return { name, created_at: new Date(0), partition_count: PARTITIONS.length, partition_ids: PARTITIONS };
  const last = hubs.lastSequenceNumber(name!, partition);
  return {
    name,
    partition,
    begin_sequence_number: 0,
    last_enqueued_sequence_number: last,
    last_enqueued_offset: String(last),
    last_enqueued_time_utc: new Date(),
    is_partition_empty: last < 0,
  };
}

function answerControl(hubs: EventHubs, address: string, { connection, message, delivery }: EventContext): void {
  const { reply_to: replyTo, message_id: id, application_properties: asked = {} } = message!;
  const reply = connection.find_sender(
    (sender: Sender) => sender.name === replyTo || sender.target?.address === replyTo,
  );
  const cbs = address === '$cbs';
  delivery!.accept();
  const status = cbs ? 202 : hubs.faults.strikes('eventHub', 'fail') ? 503 : 200;
  reply?.send({
    correlation_id: id,
    application_properties: { 'status-code': status, 'status-description': STATUS_CODES[status] },
    body: cbs ? null : describe(hubs, asked as Record<string, string>),
  });
}

async function takeEvents(
  hubs: EventHubs,
  address: string,
  context: EventContext & { format?: number },
): Promise<void> {
  const delivery = context.delivery!;
  const batch = context.format === BATCH_FORMAT;
  try {
    const [hub = '', , partition] = address.split('/');
    if (partition !== undefined && !PARTITIONS.includes(partition))
      throw new RangeError(`The hub has no partition ${partition}`);
    const outer = batch ? decode(context.message as unknown as Buffer) : context.message!;
    const sections = sectionsOf(outer);
    if (sections.reduce((size, section) => size + section.length, 0) > MAX_MESSAGE_BYTES) {
      return delivery.reject({
        condition: 'amqp:link:message-size-exceeded',
        description: `The limit is ${MAX_MESSAGE_BYTES} bytes`,
      });
    }
    const partitionKey = outer.message_annotations?.['x-opt-partition-key'] as string | undefined;
    await hubs.send(hub, (batch ? sections.map(decode) : [outer]).map(toSent), { partition, partitionKey });
    delivery.accept();
  } catch (error) {
    const { status } = error as HttpError;
    const condition =
      status === 429 ? 'com.microsoft:server-busy' : status ? 'amqp:internal-error' : 'amqp:not-allowed';
    delivery.reject({ condition, description: explain(error) });
  }
}

export async function startAmqp(hubs: EventHubs): Promise<{ port: number; stop(): void }> {
  const container = rhea.create_container();
  (container.sasl_server_mechanisms as { enable_anonymous(): void }).enable_anonymous();
  container.on('receiver_open', ({ receiver }: EventContext) => {
    receiver!.set_source({ ...receiver!.source });
    receiver!.set_target({ ...receiver!.target });
  });
  container.on('sender_open', ({ sender }: EventContext) => {
    sender!.set_source({ ...sender!.source });
    sender!.set_target({ ...sender!.target });
    if (!CONTROL.test(sender!.source.address))
      sender!.close({ condition: 'amqp:not-implemented', description: 'The local hub is read through triggers only' });
  });
  container.on('message', (context: EventContext) => {
    const { address } = context.receiver!.target;
    if (CONTROL.test(address)) answerControl(hubs, address, context);
    else void takeEvents(hubs, address, context);
  });
  // A producer that is killed, or leaves, is no fault of the broker's.
  for (const event of ['disconnected', 'error', 'protocol_error']) container.on(event, () => undefined);

  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    const options = { receiver_options: { autoaccept: false, max_message_size: MAX_MESSAGE_BYTES } };
    (container.create_connection(options as never) as unknown as { accept(socket: Socket): void }).accept(socket);
  });
  return {
    port: await listen(server),
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
