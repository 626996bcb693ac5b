// For the tools in local/ and cli/, and not public: reading JSON and text, and refusing with a reason.
export { readJsonFile } from '../telemetry/config/json-file';
export { applySettings, isDisabled } from '../telemetry/config/settings';
export { unknownName } from '../telemetry/config/suggest';
export { isRecord } from '../core/extract';
export { compact, indent, splitItems } from '../rows/encoding/json-text';
export { decodeFile, sniffEncoding } from '../rows/encoding/text';
export { splitEvents } from '../transports/events/parse-events';
export { parseJson } from '../transports/common/http-json';
export { fieldErrors, HttpError, invalid } from '../transports/common/http-problem';
export { newClientKey } from '../web/identity/client-keys';
