import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default typescript.config(
  { ignores: ['dist', '.*/', '**/node_modules'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { 'no-unused-vars': ['error', { varsIgnorePattern: '^_', argsIgnorePattern: '^_' }] },
  },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      'no-restricted-syntax': ['error', { selector: 'ExportAllDeclaration', message: 'List exports by name.' }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // An async function with no await is how a synchronous one keeps a promise's contract.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    // `.dependency-cruiser.cjs` holds the other directions of imports. It does not follow the package's own name.
    files: ['shared/**', 'local/**', 'cli/**'],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex: '^tracehop', message: 'Import by a relative path.' }] }],
    },
  },
);
