// For the tools in local/ and cli/, and not public: what the viewer's page bundles. It imports nothing of Node's.
export type { Row } from '../rows/row';
export { indent } from '../rows/encoding/json-text';
export { PROPERTY } from '../rows/schema';
export { formatMs } from '../analysis/wording/lines';
