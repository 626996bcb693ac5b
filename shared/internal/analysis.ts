// For the tools in local/ and cli/, and not public: the analysis, its wording, and business keys.
export { analyse, Analyser } from '../analysis/analyse';
export { brokerOf } from '../analysis/brokers';
export { groupBy } from '../analysis/collections';
export type { Analysis, Clock, Finding, Hop, Line, Notice, Order, State, Station, Terms } from '../analysis/findings';
export { STATES } from '../analysis/judge/judged';
export { keyNamesOf } from '../analysis/read/keys';
export {
  endOf,
  eventIdOf,
  functionOf,
  invocationOf,
  isBatch,
  isByHost,
  isOperation,
  isPublish,
  systemOf,
} from '../analysis/read/row';
export { isRedrivable, shellWord } from '../analysis/report/next-step';
export { abridge, fold } from '../analysis/report/abridge';
export { idBegunBy, isLoose, matcherOf, namesInAddress, tiesOf, type Subject } from '../analysis/report/subject';
export { hashKey } from '../telemetry/keys/hash';
export { formatMs, isFailure, notesOf } from '../analysis/wording/lines';
export {
  describeDefect,
  describeNotice,
  describeRemark,
  describeReplay,
  describeVerdict,
  explainFinding,
  reasonOf,
} from '../analysis/wording/verdict';
