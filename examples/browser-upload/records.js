// What it takes to get a file back: `{ id, name, time, key, urls }`. A real site would keep these with the user's account.
const PREFIX = 'upload-'

/** Each has an item of its own, so that two tabs cannot overwrite each other's. */
export const saveRecord = (record) => localStorage.setItem(PREFIX + record.id, JSON.stringify(record))

export const removeRecord = ({ id }) => localStorage.removeItem(PREFIX + id)

/** The newest is first. */
export const loadRecords = () =>
  Object.entries(localStorage)
    .filter(([item]) => item.startsWith(PREFIX))
    .map(([, text]) => JSON.parse(text))
    .sort((a, b) => b.time - a.time)
