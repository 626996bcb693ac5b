// The SDK writes a request with `JSON.stringify`, which cannot write a number such as 9007199254740993 or 1.10. Such
// data goes through the SDK as a placeholder, and is put into the request's text afterwards.
import { randomUUID } from 'node:crypto';
import { RawJson } from '../common/http-json';

const MARK = randomUUID();
const PLACEHOLDER = new RegExp(`"${MARK}([\\w-]*)"`, 'g');

export const jsonOf = (data: unknown): string | undefined =>
  data instanceof RawJson ? data.text : JSON.stringify(data);

/**
 * The SDK takes all data for a dictionary: it refuses text and numbers, and turns a list into an object.
 * @param exact whether the client has the policy `EXACT_JSON`
 */
export function shieldData<Event extends { data?: unknown }>(event: Event, exact: boolean): Event {
  const { data } = event;
  if (data === undefined || data instanceof Uint8Array) return event;
  const toJSON = (): unknown =>
    exact && data instanceof RawJson ? MARK + Buffer.from(data.text).toString('base64url') : JSON.parse(jsonOf(data)!);
  return { ...event, data: { toJSON } };
}

/** It runs for each try, and so after the SDK's own policies, one of which parses the body. */
export const EXACT_JSON = {
  position: 'perRetry',
  policy: {
    name: 'exactJson',
    sendRequest<Request extends { body?: unknown }, Response>(
      request: Request,
      next: (request: Request) => Response,
    ): Response {
      if (typeof request.body === 'string')
        request.body = request.body.replace(PLACEHOLDER, (_all, text: string) =>
          Buffer.from(text, 'base64url').toString(),
        );
      return next(request);
    },
  },
} as const;
