// The names under which credentials are kept.
import { REASON } from './secret-reasons';

export const REDACTED = '[redacted]';
/** What is no credential, whatever its name. */
export const NO_VALUE = new RegExp(`^(?:undefined|null|true|false|\\[redacted\\]|${REASON})$`, 'i');

const KEY_KINDS =
  'api|account|access|functions?|sas|client|private|secret|subscription|master|primary|secondary|shared|signing|encryption|auth|instrumentation';
/** What may follow a name, as in `apiKeys`, `password2` or `API_KEY_PROD`. */
const VARIANT = '(?:s|[-_]?(?:\\d{1,2}|confirm(?:ation)?|hash|value|prod(?:uction)?|staging|test|dev|old|new))?';
/** How the name of a credential ends, as in `clientSecret` or `Ocp-Apim-Subscription-Key`. */
export const NAMES = `authorization|cookies?|token|(?:pass(?:word|wd|phrase)|pwd|secret|(?:${KEY_KINDS})[-_]?key|(?:api|access|subscription) key|connection[-_]?string)${VARIANT}|sharedaccesssignature|client[-_]?assertion|x-zumo-auth|identity[-_]header|x-amz-signature`;
/** Such a name from its start. */
export const WHOLE_NAME = `[\\w.-]{0,40}?(?:${NAMES})`;
/** In the capitals of a setting, any key but the usual ones of data. */
export const SETTING_NAMES = '(?<=[A-Z\\d])(?<!PARTITION|ROW|SORT|FOREIGN|IDEMPOTENCY|CACHE|PUBLIC)_KEY';
/** Credentials in a query string, and ordinary words elsewhere. */
export const QUERY_NAMES = 'code|sig|key|signature';
/** Credentials, unless they are counted, as in `max_tokens: 512`. */
export const COUNTED_NAMES = 'tokens';
const COUNTED_KEY = new RegExp(`${COUNTED_NAMES}$`, 'i');
const SECRET_KEY = new RegExp(`(?:${NAMES})$|^sig$`, 'i');
const SETTING_KEY = new RegExp(`${SETTING_NAMES}$`);
const QUERY_KEY = new RegExp(`^(?:${QUERY_NAMES})$`, 'i');

/** Whether a field of this name holds a credential. */
export const isSecretKey = (key: string): boolean =>
  SECRET_KEY.test(key.slice(-64)) || SETTING_KEY.test(key.slice(-64));

/** Whether a field of this name does, unless its value `isCount()`. */
export const isCountedKey = (key: string): boolean => COUNTED_KEY.test(key);

/** Whether a printed value is a number, or a small list or object of nothing else. */
export const isCount = (value: string): boolean =>
  value.length <= 256 && /^[\d\s.,{}[\]-]*$/.test(value.replace(/[\w"'\\]+:|\\+n/g, '')) && !/\d{10}/.test(value);

/** Whether a query parameter of this name does. */
export const isSecretParameter = (key: string): boolean => QUERY_KEY.test(key) || isSecretKey(key);

/** As a function key does, and an error code, a GUID or a digest in hex does not. */
export const looksRandom = (value: string): boolean =>
  /^[\w+/=-]{32,512}$/.test(value) && /[a-z]/.test(value) && /[A-Z]/.test(value) && /\d/.test(value);

/** Masks a header or a setting that is given as `{ name, value }` or `{ Key, Value }`. */
export function maskPair<Fields extends Record<string, unknown>>(fields: Fields): Fields {
  const field = fields.value === undefined ? 'Value' : 'value';
  if (fields[field] === undefined) return fields;
  const names = [fields.name, fields.Name, fields.key, fields.Key];
  const isSecret = names.some((name) => typeof name === 'string' && isSecretKey(name));
  return isSecret ? Object.assign(fields, { [field]: REDACTED }) : fields;
}
