// What stands under a credential's name is sometimes the reason for a refusal.

const WORDS = [
  'approved accepted authori[sz]ed captured granted ok pending succeeded success valid verified',
  'blocked cancell?ed declined denied error expired failed forbidden refused rejected reversed revoked unauthori[sz]ed voided',
  'empty incorrect invalid malformed mismatch missing none required unknown wrong too short long weak',
  'card issuer insufficient funds limit exceeded lost stolen fraud(?:ulent)? honou?r',
  'by cannot do does found has is must no not provided set the was',
].flatMap((line) => line.split(' '));
/** Only known words, as any other could be a password. */
export const REASON = `(?:(?:${WORDS.join('|')})(?:[ _-]|[.:!]?$)){1,8}`;

const OUTCOME_FIELD = /\b(?:status|state|outcome|result|approved|declined?_?(?:code)?|\w{0,20}reason)$/i;
const CREDENTIAL_FIELD = /\b(?:value|credentials?|header|scheme|bearer|basic|key|raw|parameters?)$/i;
const PRINTED_FIELD = /\b\w{1,40}(?=\\{0,15}["']?:)/g;

const isOutcome = (name: string, fields: () => string[]): boolean => {
  const names = /authorization$/i.test(name) ? fields() : [];
  return names.some((field) => OUTCOME_FIELD.test(field)) && !names.some((field) => CREDENTIAL_FIELD.test(field));
};

/** Whether a value is a payment's authorization, such as `{ status, reason }`, and not a caller's. */
export const isAuthorizationRecord = (name: string, value: unknown): boolean =>
  isOutcome(name, () => (Object.getPrototypeOf(value) === Object.prototype ? Object.keys(value as object) : []));

/** The same, for one that has been printed. */
export const isPrintedRecord = (name: string, printed: string): boolean =>
  isOutcome(name, () => (printed.startsWith('{') && printed.match(PRINTED_FIELD)) || []);
