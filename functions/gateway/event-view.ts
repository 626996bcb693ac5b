// How an event is shown: one declaration for JSON, CSV and streams, in both versions.
import { isUtf8 } from 'node:buffer';
import type { ExactEvent } from 'tracehop/events';
import { RawJson, shape, type View } from 'tracehop/http';
import { currentPrincipal } from 'tracehop/identity';
import { z } from 'zod';
import { hopsOf, STATUSES, statusOf } from '../ledger/entry';
import type { Listed } from '../ledger/list';

const eventSchema = z.object({
  id: z.string(),
  source: z.string(),
  type: z.string(),
  subject: z.string().optional(),
  time: z.string().optional(),
  data: z.unknown().optional(),
  data_base64: z.string().optional(),
});

const deliverySchema = z.object({
  status: z.enum(STATUSES),
  receivedAt: z.iso.datetime().describe('When the gateway first saw it: the order of lists'),
  traceId: z.string(),
  hops: z.array(z.object({ name: z.string(), at: z.iso.datetime() })),
  published: z.literal(false).optional().describe('Present where Event Grid never confirmed the event'),
  createdBy: z.string().optional().describe('Admins only'),
  failure: z.string().optional().describe('Admins only'),
  correctedBy: z.string().optional().describe('Admins only: who changed it in a replay'),
  letters: z.array(z.string()).optional().describe("Admins only, and not in lists: its dead letters' ids"),
});

const versionOne = eventSchema.extend(deliverySchema.shape);
const versionTwo = z.object({ event: eventSchema.loose(), delivery: deliverySchema });

/** The schema of each JSON type, for the OpenAPI document. */
export const jsonTypes = (wrap: (item: z.ZodType) => z.ZodType = (item) => item): Record<string, z.ZodType> => ({
  'application/json': wrap(versionOne),
  'application/vnd.tracehop.v2+json': wrap(versionTwo),
});

type Flat = z.infer<typeof versionOne>;
export type Shown = Flat & { event: object; delivery: Flat };

const deliveryGrants = {
  status: 'anyone',
  traceId: 'anyone',
  hops: 'anyone',
  published: 'anyone',
  createdBy: ['admin'],
  failure: ['admin'],
} as const;

const laterGrants = { receivedAt: 'anyone', correctedBy: ['admin'], letters: ['admin'] } as const;
const attributeGrants = { id: 'anyone', source: 'anyone', type: 'anyone', subject: 'anyone', time: 'anyone' } as const;
const dataGrants = { data: 'anyone', data_base64: 'anyone' } as const;

const SHAPES = {
  1: shape<Shown>({ ...attributeGrants, ...deliveryGrants, ...laterGrants, ...dataGrants }),
  2: shape<Shown>({
    event: 'anyone',
    delivery: { to: 'anyone', shape: shape<Flat>({ ...deliveryGrants, ...laterGrants }) },
  }),
  // Readers of CSV go by position, so new columns come last.
  csv: shape<Shown>({
    ...attributeGrants,
    ...deliveryGrants,
    ...dataGrants,
    receivedAt: 'anyone',
    correctedBy: ['admin'],
  }),
};

export const viewFor = (format: keyof typeof SHAPES): View<Shown> => SHAPES[format].for(currentPrincipal().roles);

function dataOf({ attributes, json, bytes }: ExactEvent): Pick<Flat, 'data' | 'data_base64'> {
  if (!bytes) return { data: json === undefined ? undefined : new RawJson(json) };
  const isText = /^text\/(?!.*charset=(?!"?utf-8))/i.test(attributes.datacontenttype ?? '') && isUtf8(bytes);
  return isText ? { data: bytes.toString() } : { data_base64: bytes.toString('base64') };
}

export function show({ entry, event }: Listed, letters?: string[]): Shown {
  const { id, source, type, subject, time } = event.attributes;
  const { traceId, createdBy, correctedBy, failure, publishFailed } = entry;
  const status = statusOf(entry);
  const data = dataOf(event);
  const published = publishFailed && status === 'accepted' ? (false as const) : undefined;
  const flat = {
    id,
    source,
    type,
    subject,
    time,
    ...data,
    status,
    traceId,
    hops: hopsOf(entry),
    published,
    createdBy,
    failure,
    receivedAt: entry.firstSeenAt.toISOString(),
    correctedBy,
    letters,
  };
  return { ...flat, event: { ...event.attributes, ...data }, delivery: flat };
}
