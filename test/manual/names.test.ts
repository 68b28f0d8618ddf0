import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { builtUrl, PROJECT } from '../support/built.js';
import { bootForTest } from '../support/kernel.js';
import { blocksOf, DOCS, PAGES, read, withoutBlocks } from './pages.js';

const codeOf = (page: string) => [
  ...(withoutBlocks(page).match(/`[^`]+`/g) ?? []),
  ...blocksOf(page).flatMap(({ language, text }) =>
    /^[jt]s$/.test(language) ? text.replace(/\/\/.*|'.*?'/g, '') : [],
  ),
];
/** Only a name that is set as code counts. A word of prose, a comment or a string may be the same by chance. */
const named = new Set(DOCS.flatMap(codeOf).flatMap((code) => code.match(/\w+/g) ?? []));
const unnamed = (names: string[]) => names.filter((name) => !named.has(name));

test.for(['index', 'hw/index'])('the manual names every value and type that %s exports', (name) => {
  const entry = fileURLToPath(builtUrl(`${name}.d.ts`));
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const exports = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)!)!);
  expect(exports.length).toBeGreaterThan(10);
  expect(unnamed(exports.map(({ name }) => name))).toEqual([]);
});

test('the manual names every member of the kernel', () => {
  expect(unnamed(Object.keys(bootForTest()))).toEqual([]);
});

test('the README lists every page', () => {
  expect(DOCS.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
});

const anchorsOf = (page: string) =>
  [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.for(PAGES)('the links of %s lead somewhere', (page) => {
  const prose = read(page).replace(/```.*?```|`.*?`/gs, '');
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(PROJECT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
