// The one AMQP server behind every `Endpoint=sb://…`. Such a connection string does not say which service it is for, so
// each connection goes to the service that claims its client library.
import { STATUS_CODES } from 'node:http';
import { createServer, type Socket } from 'node:net';
import rhea, { type AmqpError, type Connection, type EventContext, type Sender } from 'rhea';
import { explain } from '../../shared/internal/rows';
import type { HttpError } from '../../shared/internal/helpers';
import { acceptLink, dropCoordinators, keepEncoded, refuseLink, settle } from './amqp-links';
import { decodeMessage, transferOf, type Incoming, type Transfer } from './amqp-messages';
import { identityConnection, loopbackPorts, type Redirect } from './app-settings';
import { listen, LOOPBACK, MAX_MESSAGE_BYTES } from './http';

const EMULATOR_PORT = 5672;
const CONTROL = /(?:^|\/)\$(?:cbs|management)$/;
const CONDITIONS: Record<number, string> = {
  400: 'amqp:not-allowed',
  404: 'amqp:not-found',
  410: 'com.microsoft:message-lock-lost',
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
  /** Gives the body of the reply to a request on `$management` or `<entity>/$management`, or nothing for a 204. */
  manage(address: string, request: Incoming): unknown;
  /** Serves a client's receiver through this link. */
  read(address: string, link: Sender): void;
}

export function toAmqpError(error: unknown): AmqpError {
  const { status = 400 } = error as Partial<HttpError>;
  return { condition: CONDITIONS[status] ?? 'amqp:internal-error', description: explain(error) };
}

/** Clients write `orders`, `/orders` or `amqps://namespace/orders`. */
const addressOf = (end: { address?: string } | null): string =>
  end?.address?.replace(/^(?:\w+:\/\/[^/]+)?\//, '') ?? '';

const CONNECTION_OPTIONS = {
  receiver_options: { autoaccept: false, max_message_size: MAX_MESSAGE_BYTES },
  sender_options: { treat_modified_as_released: false },
  // By default rhea stops sending 2,048 messages after the oldest one that a receiver still holds.
  session_buffer_size: { outgoing: 2 ** 20 },
};

export class AmqpServer {
  connectionString = '';
  private readonly services: AmqpService[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly container = rhea.create_container();
  private readonly server = createServer({ noDelay: true }, (socket) => {
    this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    const connection = this.container.create_connection(CONNECTION_OPTIONS as never);
    (connection as unknown as { accept(socket: Socket): void }).accept(socket);
  });

  constructor() {
    const { container } = this;
    const mechanisms = container.sasl_server_mechanisms as Record<string, unknown> & { enable_anonymous(): void };
    mechanisms.enable_anonymous();
    // The .NET clients' name for an anonymous connection whose token follows on `$cbs`.
    mechanisms.MSSBCBS = mechanisms.ANONYMOUS;
    container.on('session_open', ({ session }: EventContext) => {
      keepEncoded(session!);
      dropCoordinators(session!);
    });
    container.on('receiver_open', ({ receiver }: EventContext) => {
      acceptLink(receiver!);
      if (!addressOf(receiver!.target))
        refuseLink(receiver!, {
          condition: CONDITIONS[501],
          description: 'The local brokers do not imitate transactions, or links that name no entity',
        });
    });
    container.on('sender_open', (context: EventContext) => this.openReader(context));
    container.on('message', (context: EventContext) => {
      const address = addressOf(context.receiver!.target);
      void (CONTROL.test(address) ? this.answer(address, context) : this.take(address, context));
    });
    // A client that is killed, or leaves, is no fault of the broker's.
    for (const event of ['disconnected', 'error', 'protocol_error']) container.on(event, () => undefined);
  }

  async listen(fixedPort?: number): Promise<void> {
    const port = await listen(this.server, fixedPort);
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
    // Without an error rhea never learns of the end, and its heartbeats to a .NET client keep the process alive.
    for (const socket of this.sockets) socket.destroy(new Error('The stack has stopped'));
  }

  private serviceOf({ properties = {} }: Connection): AmqpService {
    const client = [properties.product, properties['user-agent']].join(' ');
    const service = this.services.find((one) => one.claims(client));
    if (!service)
      throw new Error(`The local stack has no broker for this client (${client}), so nothing was sent or read`);
    return service;
  }

  private openReader({ connection, sender }: EventContext): void {
    const [link, address] = [sender!, addressOf(sender!.source)];
    acceptLink(link);
    try {
      if (!CONTROL.test(address)) this.serviceOf(connection).read(address, link);
    } catch (error) {
      refuseLink(link, toAmqpError(error));
    }
  }

  private async take(address: string, { connection, message, delivery }: EventContext): Promise<void> {
    try {
      await this.serviceOf(connection).take(address, transferOf(message as unknown as Buffer, delivery!.format));
      settle(delivery!);
    } catch (error) {
      settle(delivery!, toAmqpError(error));
    }
  }

  private async answer(address: string, { connection, message, delivery }: EventContext): Promise<void> {
    let request: Incoming;
    try {
      request = decodeMessage(message as unknown as Buffer);
    } catch (error) {
      return settle(delivery!, toAmqpError(error));
    }
    settle(delivery!);
    const reply = (
      status: number,
      body: unknown,
      { condition, description = STATUS_CODES[status] }: AmqpError = {},
    ): void => {
      const { reply_to: replyTo, message_id: id } = request.fields;
      const link = connection.find_sender(
        (sender: Sender) => sender.is_open() && (sender.name === replyTo || sender.target?.address === replyTo),
      );
      const code = rhea.types.wrap_int(status);
      // Event Hubs and `$cbs` spell these with hyphens, and Service Bus in camel case.
      const outcome = {
        'status-code': code,
        'status-description': description,
        statusCode: code,
        statusDescription: description,
      };
      const symbol = condition && rhea.types.wrap_symbol(condition);
      const failure = symbol && { 'error-condition': symbol, errorCondition: symbol };
      link?.send({ correlation_id: id, application_properties: { ...outcome, ...failure }, body });
    };
    try {
      if (address === '$cbs') return reply(202, null);
      const body = await this.serviceOf(connection).manage(address, request);
      reply(body === undefined ? 204 : 200, body);
    } catch (error) {
      reply((error as Partial<HttpError>).status ?? 400, null, toAmqpError(error));
    }
  }
}
