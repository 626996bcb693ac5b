// What a broker must do on a link by the AMQP specification, and rhea 3.0 leaves to it. Every use of rhea's insides is here.
import rhea, { type AmqpError, type Delivery, type Receiver, type Sender, type Session } from 'rhea';

/** The `snd-settle-mode` of a link whose messages need no answer. */
export const SETTLED = 1;
/** No sender uses this format. Any but 0 keeps rhea from decoding a message. */
const UNDECODED = 0xffffffff;
/** The descriptors of the end to which a client declares a transaction. */
const COORDINATOR: unknown[] = [0x30, 'amqp:coordinator:list'];

interface InnerLink {
  credit: number;
  delivery_count: number;
  local: { attach: { snd_settle_mode: number; rcv_settle_mode: number; source: unknown; target: unknown } };
}

interface InnerSession {
  on_attach(frame: { performative: { target?: { descriptor?: { value: unknown } } | null } }): void;
  on_transfer(frame: { performative: { message_format: number } }): void;
  _write_flow(link: InnerLink & { _get_drain(): boolean }): void;
}

const inner = (link: Sender | Receiver): InnerLink => link as unknown as InnerLink;

/** Makes each `message` event of a session carry the bytes that were sent. */
export function keepEncoded(session: Session): void {
  const own = session as unknown as InnerSession;
  const receive = own.on_transfer.bind(own);
  own.on_transfer = (frame) => {
    frame.performative.message_format ||= UNDECODED;
    receive(frame);
  };
}

/** Makes a transaction's link one with no target, as rhea would, but without its warning on the console. */
export function dropCoordinators(session: Session): void {
  const own = session as unknown as InnerSession;
  const attach = own.on_attach.bind(own);
  own.on_attach = (frame) => {
    if (COORDINATOR.includes(frame.performative.target?.descriptor?.value)) frame.performative.target = null;
    attach(frame);
  };
}

/** Answers an attach with the client's own ends and modes (2.7.3). As a receiver, a broker always settles first. */
export function acceptLink(link: Sender | Receiver): void {
  // rhea gives a null in place of an end that it does not know, such as a transaction's coordinator.
  const isKnown = (end: unknown): boolean => Array.isArray((end as { value?: unknown } | null)?.value);
  if (isKnown(link.source)) link.set_source({ ...link.source });
  if (isKnown(link.target)) link.set_target({ ...link.target });
  const { attach } = inner(link).local;
  attach.snd_settle_mode = link.snd_settle_mode;
  if (link.is_sender()) attach.rcv_settle_mode = link.rcv_settle_mode;
}

/** An attach with no end on our side tells the client to wait for the detach that has the reason (2.6.3). */
export function refuseLink(link: Sender | Receiver, error: AmqpError): void {
  inner(link).local.attach[link.is_sender() ? 'source' : 'target'] = undefined;
  link.close(error);
}

export function sendSettled(link: Sender): void {
  inner(link).local.attach.snd_settle_mode = SETTLED;
}

const outcomes = rhea.message as unknown as Record<
  'accepted' | 'rejected',
  (fields?: object) => { described(): unknown }
>;

/**
 * rhea writes the outcomes of one tick together, and gives the second of two neighbours the outcome of the first
 * (`write_dispositions` in its `session.js`), so a refused send could read as accepted. Each outcome gets a tick of its own.
 */
export function settle(delivery: Delivery, error?: AmqpError): void {
  const outcome = error ? outcomes.rejected({ error }) : outcomes.accepted();
  setImmediate(() => delivery.link.session.is_open() && delivery.update(true, outcome.described()));
}

/**
 * Keeps a link supplied, within its credit (2.6.7). Gives the function to call when there may be more to send.
 * @param send sends at most so many messages, and says how many it sent
 */
export function supply(link: Sender, send: (most: number) => number): () => void {
  const own = inner(link);
  const { outgoing } = link.session as unknown as { outgoing: { available(): number } };
  // rhea counts a message only as it writes it, which is later.
  let sent = 0;
  let [due, draining] = [false, false];

  function run(): void {
    due = false;
    if (!link.is_open()) return;
    const most = Math.min(own.credit - (sent - own.delivery_count), outgoing.available());
    if (most > 0) {
      const count = send(most);
      sent += count;
      if (count > 0 && draining) return wake();
    }
    if (!draining || sent > own.delivery_count) return;
    draining = false;
    sent = own.delivery_count += Math.max(0, own.credit);
    own.credit = 0;
    // rhea's own answer lacks the drain flag once the credit is spent, and clients wait for that flag.
    const { local, delivery_count } = own;
    (link.session as unknown as InnerSession)._write_flow({ local, delivery_count, credit: 0, _get_drain: () => true });
  }

  // Never at once: rhea would write a message ahead of its link's attach.
  function wake(): void {
    if (!due) setImmediate(run);
    due = true;
  }

  link.on('sender_flow', () => {
    draining = false;
    wake();
  });
  link.on('sender_draining', () => (draining = true));
  link.on('sendable', wake);
  return wake;
}

/** Calls back once a link has gone in any way, and the outcomes that came before that have been heard. */
export function onGone(link: Sender, gone: () => void): void {
  const ends = [
    [link, 'sender_close'],
    [link.session, 'session_close'],
    [link.connection, 'connection_close'],
    [link.connection, 'disconnected'],
  ] as const;
  function end(): void {
    for (const [emitter, event] of ends) emitter.off(event, end);
    setImmediate(gone);
  }
  for (const [emitter, event] of ends) emitter.setMaxListeners(0).on(event, end);
}
