// For the tools in cli/, and not public: reading a message as the wrapper does, and the marks on a dead letter's copy.
export { extractContext, fieldsOf } from '../core/extract';
export { opened, valuesAt } from '../telemetry/keys/path';
export { readConnection } from '../telemetry/export/connection';
export { toEnvelope } from '../telemetry/export/envelope';
export { connectionPart, isLoopback } from '../transports/common/connection';
export { openBody } from '../transports/common/in-body';
export { toLabel } from '../transports/common/message';
export { parseEntity, SERVICE_BUS } from '../transports/service-bus/entity';
export { RESEND_MARK } from '../transports/service-bus/resend-marks';
export { fromBase64, POISON_SUFFIX, STORAGE_QUEUE } from '../transports/storage-queue/queue';
export { groupIdOf } from '../analysis/groups/cause';
export { functionsOf, isStartRow } from '../analysis/read/declarations';
export { Reader } from '../analysis/read/reader';
export { keyText } from '../rows/key-values';
export type { DeclaredKey } from '../rows/schema';
