import { loadSettings } from 'tracehop/services';
import type { StorageOptions } from 'tracehop/storage';
import { z } from 'zod';

const list = z.string().transform((text) =>
  text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean),
);

const signingKey = z
  .string()
  .min(32, 'a key needs at least 32 characters')
  // App Service hands over the reference itself when it cannot read the secret, and anyone could guess that text.
  .refine((key) => !key.startsWith('@Microsoft.KeyVault'), 'the Key Vault reference was not resolved');

const clientKey = z
  .string()
  .regex(/^[^:]+:[^:]+:(?:user|admin):[0-9a-f]{64}$/i, 'an entry is name:tenant:role:hash, as "tracehop key" prints it')
  .transform((entry) => {
    const [id, tenant, role, sha256] = entry.split(':') as [string, string, string, string];
    return { id, tenant, roles: [role.toLowerCase()], sha256 };
  });

/** The name of the gateway's own subscription, and of the function behind it. */
export const OWN_SUBSCRIPTION = 'route';

/** Event Grid takes a subscription's name in any letter case. */
export const subscriberName = z
  .string()
  .regex(/^[\w-]{1,128}$/, "a subscriber's name holds only letters, digits and hyphens")
  .toLowerCase();

const subscriber = subscriberName.refine(
  (name) => name !== OWN_SUBSCRIPTION && !name.endsWith('-replay'),
  `a subscriber cannot be named "${OWN_SUBSCRIPTION}", or end in "-replay"`,
);

export const schema = z
  .object({
    GATEWAY_HUB: z.string(),
    GATEWAY_CONSUMER_GROUP: z.string(),
    GATEWAY_SIGNING_KEYS: list.pipe(z.array(signingKey).min(1)),
    GATEWAY_ANONYMOUS_TENANT: z.string(),
    GATEWAY_CLIENT_KEYS: list.pipe(z.array(clientKey)).default([]),
    GATEWAY_JWT_ISSUER: list.optional(),
    GATEWAY_JWT_AUDIENCE: list.optional(),
    GATEWAY_JWT_KEYS_URI: z.url().optional(),
    GATEWAY_RETENTION_DAYS: z.coerce.number().positive().max(36_500).default(90),
    GATEWAY_STUCK_SECONDS: z.coerce.number().min(0).max(31_536_000).default(300),
    GATEWAY_RATE_PER_SECOND: z.coerce.number().positive().default(1000),
    GATEWAY_PLAIN_DATA: z.stringbool().default(false),
    GATEWAY_SUBSCRIBERS: list.pipe(z.array(subscriber)).default([]),
    GATEWAY_SCHEMA_DIR: z.string().optional(),
    GATEWAY_UNKNOWN_TYPES: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['accept', 'refuse']))
      .default('accept'),
    GATEWAY_STORAGE_TIMEOUT_SECONDS: z.coerce.number().min(0.1).max(200).default(10),
  })
  .refine(
    (given) =>
      new Set([!given.GATEWAY_JWT_ISSUER, !given.GATEWAY_JWT_AUDIENCE, !given.GATEWAY_JWT_KEYS_URI]).size === 1,
    'set all of GATEWAY_JWT_ISSUER, GATEWAY_JWT_AUDIENCE and GATEWAY_JWT_KEYS_URI, or none',
  );

export const settings = loadSettings(schema, { prefix: 'GATEWAY_' });

/** The names of the settings that hold, or begin, each connection. */
export const CONNECTIONS = {
  topic: 'EventsTopic',
  hub: 'EventsHub',
  ledger: 'LedgerStorage',
  deadLetters: 'DeadLetterStorage',
  checkpoints: 'AzureWebJobsStorage',
} as const;

/** The options for a table or container in one of the gateway's accounts. */
export const storageOptions = (account: 'ledger' | 'deadLetters' | 'checkpoints', name: string): StorageOptions => ({
  connection: CONNECTIONS[account],
  name,
  timeoutMs: settings.GATEWAY_STORAGE_TIMEOUT_SECONDS * 1000,
});
