/** The one state of a panel. Events change it, and the panel is drawn from it alone, controls included. */
export class Store<State> {
  constructor(
    private current: State,
    private readonly draw: (state: State) => void,
  ) {
    draw(current)
    // After Back or a reload, the browser may have put old values into the controls.
    addEventListener('pageshow', () => draw(this.current))
  }

  get state(): State {
    return this.current
  }

  update(change: Partial<State>): void {
    this.current = { ...this.current, ...change }
    this.draw(this.current)
  }
}

/** Calls `build` only with new arguments. Nodes that are built again lose the focus, and any click that has begun. */
export function whenChanged<Inputs extends unknown[], Built>(
  build: (...inputs: Inputs) => Built,
): (...inputs: Inputs) => Built {
  let last: { inputs: Inputs; built: Built } | undefined
  return (...inputs) => {
    if (!last || last.inputs.some((input, i) => input !== inputs[i])) last = { inputs, built: build(...inputs) }
    return last.built
  }
}
