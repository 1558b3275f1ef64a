export const upTo = (count: number): number[] => [...Array(count).keys()]
