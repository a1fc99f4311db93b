type Child = Node | string;

/** Strings become text nodes. Nothing on the page is ever parsed from a log, a path or an error. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function byId(id: string): HTMLElement {
  return document.getElementById(id)!;
}

export function definitions(pairs: [string, string][]): HTMLElement {
  return element(
    'dl',
    '',
    ...pairs.flatMap(([term, value]) => [element('dt', 'mono', term), element('dd', 'mono', value)]),
  );
}

/** Leaves the page alone if nothing changed, so that focus and a selection of text survive polling. */
export function fill(id: string, children: Child[]): void {
  const target = byId(id);
  const fresh = target.cloneNode() as HTMLElement;
  fresh.append(...children);
  if (!fresh.isEqualNode(target)) target.replaceChildren(...fresh.childNodes);
}

export async function fetchJson<T>(
  path: string,
  query: Record<string, string | number | undefined> = {},
): Promise<T> {
  const given = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
  const response = await fetch(`${path}?${new URLSearchParams(given).toString()}`);
  const body = (await response.json()) as T & { error?: string };
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
