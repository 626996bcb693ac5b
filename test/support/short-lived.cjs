// Preloaded into every process of a test run on Node 20. Most live for a second or two, and V8 would spend up to half of
// their CPU time on optimizing code that never repays it. With these flags it optimizes only what stays hot.
const { setFlagsFromString } = require('node:v8');

setFlagsFromString('--interrupt-budget=3000000');
// For the HTTP parser of `fetch`, which is WebAssembly.
setFlagsFromString('--liftoff-only');
