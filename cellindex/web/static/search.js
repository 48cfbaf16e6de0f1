// The form works without this. It adds Enter to search, and searching as soon as a file is chosen or dropped.
const form = document.getElementById("search");
if (form) {
  const cell = document.getElementById("cell");
  const file = document.getElementById("file");
  cell.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
      event.preventDefault();
      form.requestSubmit();
    }
  });
  file.addEventListener("change", () => file.files.length && form.requestSubmit());
  // After Back, the browser would send the last file again in place of a newly typed cell.
  window.addEventListener("pageshow", () => (file.value = ""));
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      form.classList.toggle("dropping", name === "dragover");
      if (name === "drop") {
        const first = new DataTransfer();
        first.items.add(event.dataTransfer.files[0]);
        file.files = first.files;
        form.requestSubmit();
      }
    });
  }
}
