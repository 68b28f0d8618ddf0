import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const FOLDERS = ['hw', 'threads', 'kos', 'fs', 'machine', 'cli', 'roms', 'test'];
const PUBLIC_API = ['index.js', 'hw/index.js'];

/** Confines `folder` to importing itself and `allowed`, which are folders or single files. */
function layer(folder, allowed, ...morePatterns) {
  const others = FOLDERS.filter((name) => name !== folder).join('|');
  const exceptions = allowed.map((path) => `(?!${path})`).join('');
  const message = `${folder}/ may import ${allowed.join(', ') || 'nothing of ours'}.`;
  const patterns = [{ regex: `^(\\.\\./)+${exceptions}(${others})/`, message }, ...morePatterns];
  if (allowed !== PUBLIC_API) patterns.push({ regex: '^dreamdisk', message });
  return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['**/*.{ts,cts}'],
    ignores: ['test/**', '*.config.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] } },
  { files: ['**/*.cts'], rules: { '@typescript-eslint/no-require-imports': ['error', { allowAsImport: true }] } },
  {
    files: ['**/*.{js,mjs}'],
    languageOptions: { globals: { URL: 'readonly', console: 'readonly', process: 'readonly' } },
  },
  layer('hw', [], { regex: '^[^.]', message: 'hw/ has no dependencies: it must load in a browser as it is.' }),
  { files: ['hw/**'], rules: { 'no-restricted-globals': ['error', 'Buffer', 'process'] } },
  layer('threads', []),
  layer('kos', ['hw/', 'threads/']),
  layer('fs', ['kos/', 'threads/']),
  layer('machine', ['hw/', 'threads/', 'kos/', 'fs/']),
  layer('cli', PUBLIC_API),
  layer('roms', PUBLIC_API),
);
