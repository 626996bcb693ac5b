// For the tools in local/ and cli/, and not public: reading JSON and text, and refusing with a reason.
export { readJsonFile } from '../config/json-file';
export { applySettings, isDisabled } from '../config/settings';
export { unknownName } from '../config/suggest';
export { isRecord } from '../core/extract';
export { endOfString } from '../encoding/json-text';
export { sniffEncoding } from '../encoding/text';
export { compact, splitItems } from '../events/json-spans';
export { splitEvents } from '../events/parse-events';
export { parseJson } from '../http/json';
export { fieldErrors, HttpError, invalid } from '../http/problem';
export { newClientKey } from '../identity/client-keys';
