const { ipcRenderer } = require("electron");

ipcRenderer.on("kafka", ({ ports }) => window.postMessage("kafka", "*", ports));
