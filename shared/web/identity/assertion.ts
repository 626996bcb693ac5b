import { webcrypto } from 'node:crypto';
import { onFirstUse } from '../../transports/common/connection';
import { digest } from '../../rows/encoding/digest';
import { ConfigurationError } from '../../rows/errors';
import type { Principal } from './principal';
import { currentOperation } from '../../core/scope';
import { eventDigest, type ExactEvent } from '../../transports/events/exact-event';
import { PermanentError } from '../../transports/events/failures';
import { signIn } from './authenticate';
import { enterTenant } from './tenant';

const ATTRIBUTE = 'tracehopauth';
const TYPE = 'tracehop-assertion+jwt';
const MIN_KEY_LENGTH = 32;
/** A day of Event Grid's retries, seven in a hub, and one to spare. */
const DEFAULT_LIFETIME_SECONDS = 9 * 86_400;

/** The options of `assertions()`. */
export interface AssertionOptions {
  /** The first signs; all verify. To rotate, add the new key last, then move it first, and drop the old a lifetime later. */
  keys: readonly string[];
  /** The tenant of events that carry no assertion. */
  anonymousTenant: string;
  /** Default nine days. */
  lifetimeSeconds?: number;
}

/** Who sent an event. An anonymous sender has no principal. */
export interface Sender {
  tenant: string;
  principal?: Principal;
  /** A short text of your own for later hops. It is signed with the rest, and not secret. */
  note?: string;
}

/** An assertion is forged, expired, or was moved from another event. */
export class AssertionError extends PermanentError {
  override readonly name: string = 'AssertionError';
}

/** Signs events with their sender, and verifies them at a later hop. */
export interface Assertions {
  /** A copy of the event that proves its sender. It holds no token, and is good for no other event. */
  sign(event: ExactEvent, sender: Sender): Promise<ExactEvent>;
  /** The event's sender. Throws an `AssertionError`. @param at the time to judge expiry at; default now */
  verify(event: ExactEvent, at?: Date): Promise<Sender>;
  /** Verifies, and makes the sender the current operation's principal and tenant. */
  enter(event: ExactEvent): Promise<Sender>;
}

/** Carries a principal across brokers, as a JWT bound to one event's attributes and data. */
export function assertions({
  keys,
  anonymousTenant,
  lifetimeSeconds = DEFAULT_LIFETIME_SECONDS,
}: AssertionOptions): Assertions {
  if (keys.length === 0 || keys.some((key) => key.length < MIN_KEY_LENGTH)) {
    throw new ConfigurationError([`assertions() needs keys of at least ${MIN_KEY_LENGTH} characters`]);
  }
  const ids = keys.map((key) => digest('key id', key).slice(0, 8));
  const load = onFirstUse(async () => {
    const [{ SignJWT }, { jwtVerify }] = await Promise.all([import('jose/jwt/sign'), import('jose/jwt/verify')]);
    const secrets = await Promise.all(
      keys.map((key) =>
        webcrypto.subtle.importKey('raw', Buffer.from(key), { name: 'HMAC', hash: 'SHA-256' }, false, [
          'sign',
          'verify',
        ]),
      ),
    );
    return { SignJWT, jwtVerify, secrets };
  });

  async function verify(event: ExactEvent, at?: Date): Promise<Sender> {
    const token = event.attributes[ATTRIBUTE];
    if (token === undefined) return { tenant: anonymousTenant };
    const { jwtVerify, secrets } = await load();
    const keyFor = ({ kid = '' }): webcrypto.CryptoKey => {
      const secret = secrets[ids.indexOf(kid)];
      if (!secret) throw new Error('it was signed with a key that is not known');
      return secret;
    };
    const checks = { algorithms: ['HS256'], typ: TYPE, currentDate: at, requiredClaims: ['exp', 'sub'] };
    const { payload } = await jwtVerify<{ tenant: string; roles: string[]; event: string; note?: string }>(
      String(token),
      keyFor,
      checks,
    ).catch((cause: Error) => {
      throw new AssertionError(`The sender's assertion is not valid: ${cause.message}`);
    });
    if (payload.event !== eventDigest(event))
      throw new AssertionError("The sender's assertion was made for another event, or the event was changed");
    return {
      tenant: payload.tenant,
      principal: { id: payload.sub!, tenant: payload.tenant, roles: payload.roles, scheme: 'assertion' },
      ...(payload.note !== undefined && { note: payload.note }),
    };
  }

  return {
    verify,
    async sign(event, { tenant, principal, note }) {
      if (!principal) return event;
      const { SignJWT, secrets } = await load();
      const token = await new SignJWT({ tenant, roles: principal.roles, event: eventDigest(event), note })
        .setProtectedHeader({ alg: 'HS256', typ: TYPE, kid: ids[0] })
        .setSubject(principal.id)
        .setExpirationTime(Math.floor(Date.now() / 1000) + lifetimeSeconds)
        .sign(secrets[0]!);
      return { ...event, attributes: { ...event.attributes, [ATTRIBUTE]: token } };
    },
    async enter(event) {
      const sender = await verify(event);
      if (sender.principal) signIn(currentOperation(), sender.principal);
      enterTenant(sender.tenant);
      return sender;
    },
  };
}
