const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** A name from the program's file or memory, as one line that cannot steer a terminal. */
export const harmless = (name: string): string => name.replace(UNPRINTABLE, '?');

/** `Game::save` for `_ZN4Game4saveEi`. Anything harder, such as a template, stays as it is. */
export function demangle(symbol: string): string {
  const [start, nested] = /^_Z(?:(N)K?|L?)/.exec(symbol) ?? [];
  if (!start) return symbol;
  const parts: string[] = [];
  let rest = symbol.slice(start.length);
  for (let match; (match = /^L?(\d+)/.exec(rest)) && (nested || parts.length === 0);) {
    const end = match[0].length + Number(match[1]);
    parts.push(rest.slice(match[0].length, end));
    rest = rest.slice(end);
  }
  if (parts.length === 0 || rest.startsWith('I')) return symbol;
  if (/^[CD]\dE/.test(rest) && nested) return [...parts, (rest[0] === 'D' ? '~' : '') + parts.at(-1)].join('::');
  return !nested || rest.startsWith('E') ? parts.join('::') : symbol;
}
