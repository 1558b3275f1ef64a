export function find<Found extends HTMLElement = HTMLElement>(selector: string, root: ParentNode = document): Found {
  return root.querySelector(selector) as Found
}

/** Strings among the children become text, never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

/** Screen readers repeat a live region whenever it is written, even with the same words. */
export function setText(node: HTMLElement, text: string): void {
  if (node.textContent !== text) node.textContent = text
}

export function isInSight(node: HTMLElement): boolean {
  const { top, bottom } = node.getBoundingClientRect()
  return bottom > 0 && top < innerHeight
}

export const reveal = (node: HTMLElement): void => node.scrollIntoView({ block: 'nearest' })

/** Scrolls the page by as much as `change` has moved the node. */
export function keepInPlace(node: HTMLElement, change: () => void): void {
  const { top } = node.getBoundingClientRect()
  change()
  scrollBy(0, node.getBoundingClientRect().top - top)
}

/**
 * The second click of a double click would act again, or hit whatever has moved under the pointer. Only buttons of the
 * class `repeats` are meant to be clicked in a run, and only if the run began on one.
 */
export function ignoreRepeatedClicks(root: HTMLElement): void {
  let isRun = false
  const ignore = (event: MouseEvent): void => {
    const control = (event.target as Element).closest('a, button')
    const repeats = control?.classList.contains('repeats') ?? false
    if (event.detail < 2) isRun = repeats
    if (event.detail < 2 || !control || (isRun && repeats)) return
    event.preventDefault()
    event.stopPropagation()
  }
  root.addEventListener('click', ignore, { capture: true })
}
