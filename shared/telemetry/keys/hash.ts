import { createHmac } from 'node:crypto';

/**
 * What stands on a row for a business key that is hashed. Letter case and outer spaces do not count, so that whoever
 * searches need not know how the value was typed.
 * @param secret the setting `TRACEHOP_KEY_SECRET`; without one, whoever can read rows can test a guess
 */
export const hashKey = (value: string, secret = process.env.TRACEHOP_KEY_SECRET ?? ''): string =>
  `sha256:${createHmac('sha256', secret).update(value.trim().toLowerCase()).digest('hex').slice(0, 32)}`;
