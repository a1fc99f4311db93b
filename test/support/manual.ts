import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FENCED = /^```(\w*)\n(.*?)^```$/gms;

/** The Markdown files of the project or of an installed package, as paths from its folder. */
export const pagesIn = (dir: string) =>
  ['', 'docs'].flatMap((folder) =>
    readdirSync(join(dir, folder))
      .filter((name) => name.endsWith('.md'))
      .map((name) => join(folder, name)),
  );

export const snippetsOf = (markdown: string) =>
  Array.from(markdown.matchAll(FENCED), ([, language, code]) => ({ language, code }));

const proseOf = (path: string) => readFileSync(path, 'utf8').replace(FENCED, '');

/** As GitHub makes them from headings. */
const anchorsOf = (path: string) =>
  Array.from(proseOf(path).matchAll(/^#+ (.+)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Every relative link of the pages in a folder, with the path from that folder that it leads to. */
export function linksIn(dir: string) {
  return pagesIn(dir).flatMap((page) =>
    Array.from(proseOf(join(dir, page)).matchAll(/\]\((?!https?:)([^)]+)\)/g), ([, link]) => {
      const [file, anchor] = link.split('#');
      const target = file ? join(dirname(page), file) : page;
      const path = join(dir, target);
      return {
        page,
        link,
        target,
        isSound: existsSync(path) && (!anchor || anchorsOf(path).includes(anchor)),
      };
    }),
  );
}
