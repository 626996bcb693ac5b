// For the tools in local/ and cli/, and not public: where rows come from, and the survey of all their orders.
export { traceCommand, type Group, type Sighting } from '../analysis/groups/groups';
export { readWindow, type Reading } from '../analysis/groups/reading';
export { survey, type Survey } from '../analysis/groups/survey';
export { shellWord } from '../analysis/report/next-step';
export { exportSource } from '../analysis/sources/export/index';
export { scannedSource, scanOf } from '../analysis/sources/scanned';
export type { OnProgress, RowSource, Selection, SourceOptions, Window } from '../analysis/sources/source';
export { matcher, termsOf, type Match } from '../analysis/sources/terms';
export { workspaceSource } from '../analysis/sources/workspace/index';
