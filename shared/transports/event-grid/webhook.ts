import type { HttpHandler, HttpRequest, HttpResponseInit } from '@azure/functions';
import { explain } from '../../rows/errors';
import { openOperation } from '../../core/operation';
import { parseJson, readJsonText } from '../common/http-json';
import { answeringRefusals, HttpError, invalid } from '../common/http-problem';
import { Delivery } from '../common/delivery';
import { classify } from '../events/failures';
import { BatchError, handleEvents, type EventHandler, type HandleOptions } from '../events/handle-events';
import { eventGridArrival } from './arrival';

const VALIDATION = 'Microsoft.EventGrid.SubscriptionValidationEvent';

/** The options of `eventGridWebhook()`. */
export interface WebhookOptions extends HandleOptions {
  /** The origins that may subscribe with CloudEvents. Default: any that can call the function. */
  origins?: readonly string[];
}

/** CloudEvents' handshake: HTTP webhooks, section 4. */
function allowOrigin(request: HttpRequest, origins: readonly string[] | undefined): HttpResponseInit {
  const origin = request.headers.get('webhook-request-origin');
  if (!origin) throw invalid([{ field: 'WebHook-Request-Origin', message: 'it is required' }]);
  if (origins && !origins.includes(origin)) throw new HttpError(403, 'WebHook-Request-Origin: it may not subscribe');
  return { status: 200, headers: { 'webhook-allowed-origin': origin, 'webhook-allowed-rate': '*', allow: 'POST' } };
}

/**
 * An HTTP handler for an Event Grid webhook in either schema. It answers both validation handshakes, and handles each
 * event in its producer's trace, not the broker's. Register it for `POST` and `OPTIONS`, behind a key or a token.
 */
export function eventGridWebhook(handler: EventHandler, options: WebhookOptions = {}): HttpHandler {
  async function receive(request: HttpRequest): Promise<HttpResponseInit> {
    if (request.method === 'OPTIONS') return allowOrigin(request, options.origins);
    const bodies = [parseJson(await readJsonText(request))].flat();
    const first = Object(bodies[0]) as { eventType?: string; data?: { validationCode?: string } };
    if (first.eventType === VALIDATION) return { jsonBody: { validationResponse: first.data?.validationCode } };

    // The header counts earlier tries.
    const attempt = Number(request.headers.get('aeg-delivery-count') ?? NaN) + 1 || undefined;
    new Delivery(
      openOperation(),
      bodies.map((body) => eventGridArrival(body, attempt)),
      true,
    );
    try {
      await handleEvents(handler, options);
      return { status: 200 };
    } catch (cause) {
      // Event Grid makes dead letters of the whole request after a 400, and tries again after a 503.
      const hopeless = cause instanceof BatchError && cause.errors.every((error) => classify(error) === 'permanent');
      throw new HttpError(hopeless ? 400 : 503, hopeless ? explain(cause) : 'Some events could not be handled', {
        cause,
      });
    }
  }
  return (request) => answeringRefusals(openOperation(), () => receive(request)) as Promise<HttpResponseInit>;
}
