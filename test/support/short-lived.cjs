// Preloaded into every process of a test run on Node 20. Most live for a few seconds, and V8 would spend up to half of their
// CPU time on optimizing code that never repays it. With these flags it optimizes only what stays hot. They are set late,
// because Node compiles its own modules afresh once a flag has changed.
const { setFlagsFromString } = require('node:v8');

setTimeout(setFlagsFromString, 700, '--interrupt-budget=3000000').unref();

// For the HTTP parser of `fetch`, which is WebAssembly.
WebAssembly.compile = new Proxy(WebAssembly.compile, {
  apply(...call) {
    setFlagsFromString('--liftoff-only');
    return Reflect.apply(...call);
  },
});
