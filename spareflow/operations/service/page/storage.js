// What this browser keeps of a morning, per scenario. The service keeps no snapshot.

const VERSION = 1;

const settled = (request) => new Promise((resolve, reject) => {
  request.onsuccess = request.oncomplete = () => resolve(request.result);
  request.onerror = request.onabort = () => reject(request.error);
});

export class Storage {
  // `onElsewhere` is called when another tab has changed something, and `onFailure` when nothing can be kept.
  constructor(scenario, { onElsewhere, onFailure }) {
    Object.assign(this, { prefix: `spareflow ${VERSION} ${scenario} `, onFailure });
    addEventListener("storage", ({ key, storageArea }) => storageArea === localStorage && key?.startsWith(this.prefix) && onElsewhere());
  }

  read(name, area = localStorage) {
    return JSON.parse(area.getItem(this.prefix + name));
  }

  // It is done on return, so it also works while the page is closing.
  write(name, value, area = localStorage) {
    try {
      area.setItem(this.prefix + name, JSON.stringify(value));
    } catch {
      this.onFailure();
    }
  }

  async readFiles() {
    return (await this.inDatabase((files) => files.get(this.prefix))) ?? {};
  }

  writeFiles(value) {
    return this.inDatabase((files) => files.put(value, this.prefix));
  }

  async clear() {
    await this.inDatabase((files) => files.delete(this.prefix));
    for (const area of [localStorage, sessionStorage]) {
      for (const key of Object.keys(area)) if (key.startsWith(this.prefix)) area.removeItem(key);
    }
  }

  // Files are too large for localStorage.
  async inDatabase(act) {
    try {
      const opening = indexedDB.open("spareflow", VERSION);
      opening.onupgradeneeded = () => opening.result.createObjectStore("files");
      const database = await settled(opening), transaction = database.transaction("files", "readwrite");
      const request = act(transaction.objectStore("files"));
      await settled(transaction);
      database.close();
      return request.result;
    } catch {
      this.onFailure();
    }
  }
}
