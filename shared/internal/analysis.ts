// For the tools in local/ and cli/, and not public: the analysis, its wording, and business keys.
export { abridge } from '../analysis/abridge';
export { analyse, Analyser } from '../analysis/analyse';
export { groupBy } from '../analysis/collections';
export type { Analysis, Clock, Finding, Hop, Line, Order, State, Station, Terms } from '../analysis/findings';
export { hasKeys, keyNamesOf, keysOf } from '../analysis/keys';
export {
  channelOf,
  destinationOf,
  endOf,
  eventIdOf,
  functionOf,
  instanceOf,
  invocationOf,
  isBatch,
  isByHost,
  isOperation,
  isPublish,
  isSendCall,
  numberOf,
  systemOf,
  typeOf,
  uploadedIdsOf,
} from '../analysis/rows';
export { idBegunBy, isLoose, matcherOf, namesInAddress, type Subject } from '../analysis/subject';
export { hashKey } from '../telemetry/keys/hash';
export { valueAt } from '../telemetry/keys/path';
export { formatMs, isFailure, notesOf } from '../analysis/wording/lines';
export { describeDefect, describeReplay, describeVerdict, explainFinding, reasonOf } from '../analysis/wording/verdict';
