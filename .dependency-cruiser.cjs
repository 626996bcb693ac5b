// The directions in which imports may point, type imports included. docs/architecture.md gives the reasons.
const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });
const LAYERS = ['rows', 'core', 'telemetry', 'transports', 'web', 'analysis', 'monitor', 'testing'];

module.exports = {
  forbidden: [
    rule('no-circle', 'No import circles, by type either.', {}, { circular: true }),
    rule('library', 'The library stands alone.', { path: '^shared/' }, { path: '^(functions|local|cli)/' }),
    ...LAYERS.map((layer, index) =>
      rule(
        `layer-${layer}`,
        'A layer imports only those before it.',
        { path: `^shared/${layer}/` },
        { path: '^shared/', pathNot: `^shared/(${LAYERS.slice(0, index + 1).join('|')})/` },
      ),
    ),
    rule(
      'analysis',
      'The analysis knows rows, and nothing that writes them.',
      { path: '^shared/analysis/' },
      { pathNot: '^shared/(analysis|rows)/' },
    ),
    rule(
      'common',
      'What transports share imports none of them.',
      { path: '^shared/transports/common/' },
      { path: '^shared/transports/', pathNot: '^shared/transports/common/' },
    ),
    rule(
      'gateway',
      "Use the library's public entries, as tracehop/<entry>.",
      { path: '^(functions|examples)/' },
      {
        path: '^(shared|local|cli)/',
        pathNot: ['^shared/index[.]ts$', '^shared/(web/[^/]+|transports/events|monitor|testing)/index[.]ts$'],
      },
    ),
    rule(
      'stack',
      'The local stack runs any app, and knows none, nor the command line.',
      { path: '^local/' },
      { path: '^(functions|cli)/' },
    ),
    rule('commands', 'The command line reaches a gateway by its routes.', { path: '^cli/' }, { path: '^functions/' }),
    rule(
      'tools',
      'The tools use the entries in shared/internal.',
      { path: '^(local|cli)/', pathNot: '^local/transports/[^/]+/' },
      { path: '^shared/', pathNot: '^shared/internal/' },
    ),
    rule(
      'emulators',
      "An emulator uses the entries in shared/internal, and its own transport's folder.",
      { path: '^local/transports/([^/]+)/' },
      { path: '^shared/', pathNot: '^shared/(internal|transports/$1|testing/transports/$1)/' },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    includeOnly: '^(shared|functions|local|cli|examples)/',
    doNotFollow: 'node_modules',
  },
};
