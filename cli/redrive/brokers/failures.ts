// Why a broker could not be asked, and what to do about it, in one sentence.
import { describeBox, describePlace, isBus, type Place } from '../letter';

const ROLES = {
  bus: { read: 'Azure Service Bus Data Receiver', send: 'Azure Service Bus Data Sender' },
  storage: { read: 'Storage Queue Data Contributor', send: 'Storage Queue Data Contributor' },
};

interface Failure extends Error {
  code?: string;
  statusCode?: number;
  /** The tries of the Service Bus client. */
  errors?: Failure[];
}

export class BrokerError extends Error {
  constructor(failure: unknown, place: Place, action: 'read' | 'send') {
    const outer = failure as Failure;
    const last = outer.name === 'AggregateError' ? (outer.errors?.at(-1) ?? outer) : outer;
    super(sentenceFor(last, place, action));
  }
}

const isAbsent = ({ code, statusCode }: Failure): boolean => code === 'MessagingEntityNotFound' || statusCode === 404;

function sentenceFor(failure: Failure, place: Place, action: 'read' | 'send'): string {
  const { name, message, code, statusCode } = failure;
  const what = action === 'read' ? `read ${describeBox(place)}` : `send to ${describePlace(place)}`;
  const cause = message.split('\n', 1)[0]!.replace(/[.\s]+$/, '');
  if (/AggregateAuthenticationError|ChainedTokenCredential/.test(name + message))
    return 'You are not signed in to Azure: run "az login".';
  if (code === 'AuthorizationFailure') return `The account's firewall does not let this machine ${what}.`;
  if (code === 'AuthenticationFailed') return `The key or sign-in with which to ${what} was not accepted.`;
  if (code === 'UnauthorizedAccess' || statusCode === 401 || statusCode === 403)
    return `You may not ${what}: ask for the role ${ROLES[isBus(place) ? 'bus' : 'storage'][action]} on it.`;
  if (isAbsent(failure))
    return `This connection does not have ${describePlace(place)}: give another with --connection.`;
  return `Could not ${what}: ${cause || code}.`;
}

/** For `catch`: an interruption stays what it is. */
export const failedTo =
  (action: 'read' | 'send', place: Place) =>
  (failure: unknown): never => {
    throw (failure as Error).name === 'AbortError' ? failure : new BrokerError(failure, place, action);
  };
