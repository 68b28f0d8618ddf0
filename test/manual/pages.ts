import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from '../support/built.js';

export const read = (page: string) => readFileSync(join(PROJECT, page), 'utf8');
export const DOCS = readdirSync(join(PROJECT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
export const PAGES = ['README.md', ...DOCS];

const FENCED = /^```(.*)\n([^]*?)^```$/gm;

/** The fenced blocks of a page. `marks` are the words after the language, which a reader does not see. */
export const blocksOf = (page: string) =>
  [...read(page).matchAll(FENCED)].map(([, info, text]) => {
    const [language, ...marks] = info.split(' ');
    return { language, marks, text };
  });

export const withoutBlocks = (page: string) => read(page).replace(FENCED, '');
