// Preloaded into every process of a test run on Node 20, which lacks NODE_COMPILE_CACHE. Most of them live for a second or two,
// and would spend a third of that on compiling what the others have compiled.
const { mkdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');
const { setFlagsFromString } = require('node:v8');
const { Script } = require('node:vm');
const { crc32 } = require('node:zlib');

const FOLDER = join(__dirname, '../../node_modules/.cache/node-20');
const { _compile: compile } = Module.prototype;
const missed = new Map();

function cached(path) {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

Module.prototype._compile = function (source, filename, format) {
  // Node 20 cannot run `import()` in code from a cache, and must itself try any text that may be an ES module.
  if (format === 'module' || /^#!|\bimport\(|^(?:import|export)[ {]/m.test(source))
    return compile.call(this, source, filename, format);
  const path = join(FOLDER, `${crc32(filename)}-${crc32(source)}`);
  const script = new Script(Module.wrap(source), { filename, cachedData: cached(path) });
  if (script.cachedDataRejected !== false) missed.set(path, script);
  this.compiled = script.runInThisContext();
  return compile.call(this, 'return module.compiled.apply(this, arguments)', filename, format);
};

// By now the scripts also hold the functions that were compiled at their first call.
process.on('exit', () => {
  mkdirSync(FOLDER, { recursive: true });
  for (const [path, script] of missed) {
    writeFileSync(`${path}.${process.pid}`, script.createCachedData());
    renameSync(`${path}.${process.pid}`, path);
  }
});

// The HTTP parser of `fetch` is WebAssembly, whose optimizing costs 0.1 s. The flag is set for that moment alone, as V8 takes
// no cached code, Node's own included, while its flags differ.
WebAssembly.compile = async (bytes) => {
  setFlagsFromString('--wasm-tiering-budget=2000000000');
  const compiled = new WebAssembly.Module(bytes);
  setFlagsFromString('--wasm-tiering-budget=1800000');
  return compiled;
};
