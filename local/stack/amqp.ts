// The one AMQP server behind every `Endpoint=sb://…`. Such a connection string does not say which service it is for, so
// each connection goes to the service that claims its client library.
import { STATUS_CODES } from 'node:http';
import { createServer, type Socket } from 'node:net';
import rhea, {
  type AmqpError,
  type Connection,
  type Delivery,
  type EventContext,
  type Message,
  type Sender,
} from 'rhea';
import { explain } from '../../shared/internal/rows';
import type { HttpError } from '../../shared/internal/helpers';
import { transferOf, type Transfer } from './amqp-messages';
import { identityConnection, loopbackPorts, type Redirect } from './app-settings';
import { listen, LOOPBACK, MAX_MESSAGE_BYTES } from './http';

const EMULATOR_PORT = 5672;
const CONTROL = /(?:^|\/)\$(?:cbs|management)$/;
const CONDITIONS: Record<number, string> = {
  400: 'amqp:not-allowed',
  404: 'amqp:not-found',
  413: 'amqp:link:message-size-exceeded',
  429: 'com.microsoft:server-busy',
  501: 'amqp:not-implemented',
};

/** A broker that speaks AMQP. Its methods refuse by throwing an `HttpError`, whose status picks the AMQP condition. */
export interface AmqpService {
  /** @param client the connection's `product` and `user-agent` properties, such as `MSJSClient azsdk-js-azureeventhubs/6.0.4` */
  claims(client: string): boolean;
  /** Resolves once the messages are kept. */
  take(address: string, transfer: Transfer): Promise<void>;
  /** Gives the body of the reply to a request on `$management` or `<entity>/$management`. */
  manage(address: string, request: Message): unknown;
  /** Serves a client's receiver through this link. */
  read(address: string, link: Sender): void;
}

function toAmqpError(error: unknown): AmqpError {
  const { status = 400 } = error as Partial<HttpError>;
  return { condition: CONDITIONS[status] ?? 'amqp:internal-error', description: explain(error) };
}

/**
 * rhea 3.0 writes the outcomes of one tick together, and gives the second of two neighbours the outcome of the first
 * (`write_dispositions` in its `session.js`), so a refused send could read as accepted. Each outcome gets a tick of its own.
 */
const settle = (delivery: Delivery, error?: AmqpError): void =>
  void setImmediate(() => (error ? delivery.reject(error) : delivery.accept()));

export class AmqpServer {
  connectionString = '';
  private readonly services: AmqpService[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly container = rhea.create_container();
  private readonly server = createServer({ noDelay: true }, (socket) => {
    this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    const options = { receiver_options: { autoaccept: false, max_message_size: MAX_MESSAGE_BYTES } };
    (this.container.create_connection(options as never) as unknown as { accept(socket: Socket): void }).accept(socket);
  });

  constructor() {
    const { container } = this;
    const mechanisms = container.sasl_server_mechanisms as Record<string, unknown> & { enable_anonymous(): void };
    mechanisms.enable_anonymous();
    // The .NET clients' name for an anonymous connection whose token follows on `$cbs`.
    mechanisms.MSSBCBS = mechanisms.ANONYMOUS;
    container.on('receiver_open', ({ receiver }: EventContext) => {
      receiver!.set_source({ ...receiver!.source });
      receiver!.set_target({ ...receiver!.target });
    });
    container.on('sender_open', (context: EventContext) => this.openReader(context));
    container.on('message', (context: EventContext) => {
      const { address } = context.receiver!.target;
      void (CONTROL.test(address) ? this.answer(address, context) : this.take(address, context));
    });
    // A client that is killed, or leaves, is no fault of the broker's.
    for (const event of ['disconnected', 'error', 'protocol_error']) container.on(event, () => undefined);
  }

  async listen(): Promise<void> {
    const port = await listen(this.server);
    this.connectionString = `Endpoint=sb://${LOOPBACK}:${port};SharedAccessKeyName=local;SharedAccessKey=local;UseDevelopmentEmulator=true`;
  }

  add(service: AmqpService): void {
    this.services.push(service);
  }

  /** Claims every namespace, but for one that is served on a loopback port of its own. */
  readonly redirect: Redirect = (name, value) => {
    if (loopbackPorts(value).some((port) => port !== EMULATOR_PORT)) return undefined;
    const connection = identityConnection(name, 'fullyQualifiedNamespace');
    if (!connection && !/Endpoint\s*=\s*sb:\/\//i.test(value)) return undefined;
    return { [connection ?? name]: this.connectionString + (/;EntityPath=[^;]+/i.exec(value)?.[0] ?? '') };
  };

  /** Whether a setting's value names a namespace that is not this one. */
  isElsewhere(value = ''): boolean {
    return (
      /Endpoint\s*=\s*sb:\/\//i.test(value) &&
      loopbackPorts(value).some((port) => port !== loopbackPorts(this.connectionString)[0])
    );
  }

  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private serviceOf({ properties = {} }: Connection): AmqpService {
    const client = [properties.product, properties['user-agent']].join(' ');
    const service = this.services.find((one) => one.claims(client));
    if (!service)
      throw new Error(`The local stack has no broker for this client (${client}), so nothing was sent or read`);
    return service;
  }

  private openReader({ connection, sender }: EventContext): void {
    const link = sender!;
    link.set_source({ ...link.source });
    link.set_target({ ...link.target });
    try {
      if (!CONTROL.test(link.source.address)) this.serviceOf(connection).read(link.source.address, link);
    } catch (error) {
      link.close(toAmqpError(error));
    }
  }

  private async take(address: string, context: EventContext): Promise<void> {
    try {
      await this.serviceOf(context.connection).take(address, transferOf(context));
      settle(context.delivery!);
    } catch (error) {
      settle(context.delivery!, toAmqpError(error));
    }
  }

  private async answer(address: string, { connection, message, delivery }: EventContext): Promise<void> {
    settle(delivery!);
    const reply = (
      status: number,
      body: unknown,
      { condition, description = STATUS_CODES[status] }: AmqpError = {},
    ): void => {
      const { reply_to: replyTo, message_id: id } = message!;
      const link = connection.find_sender(
        (sender: Sender) => sender.name === replyTo || sender.target?.address === replyTo,
      );
      const code = rhea.types.wrap_int(status);
      // Event Hubs and `$cbs` spell these with hyphens, and Service Bus in camel case.
      const outcome = {
        'status-code': code,
        'status-description': description,
        statusCode: code,
        statusDescription: description,
      };
      const failure = condition && { 'error-condition': condition, errorCondition: condition };
      link?.send({ correlation_id: id, application_properties: { ...outcome, ...failure }, body });
    };
    try {
      if (address === '$cbs') reply(202, null);
      else reply(200, await this.serviceOf(connection).manage(address, message!));
    } catch (error) {
      reply((error as Partial<HttpError>).status ?? 400, null, toAmqpError(error));
    }
  }
}
