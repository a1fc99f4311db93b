type Child = Node | string;

/** Strings become text nodes. So markup in a log, a path or an error is shown as text and never parsed. */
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
