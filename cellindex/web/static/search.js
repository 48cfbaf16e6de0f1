// Submit the search form when Enter is pressed in the search box, or a file is chosen or dropped.
// The form also works without this script.
const form = document.getElementById("search");
if (form) {
  const searchBox = document.getElementById("cell");
  const fileInput = document.getElementById("file");
  searchBox.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
      event.preventDefault();
      form.requestSubmit();
    }
  });
  fileInput.addEventListener("change", () => {
    if (fileInput.files.length) form.requestSubmit();
  });
  // On a phone the form fills the screen, so scroll to the answer of a new search.
  const answer = form.parentElement.querySelector(".problem, .note, .result");
  const isNew = performance.getEntriesByType("navigation")[0]?.type === "navigate";
  if (isNew && !location.hash && answer?.getBoundingClientRect().top > 0.7 * innerHeight) {
    answer.scrollIntoView();
  }
  // Clear the file after Back, or the browser would send it again instead of a newly typed cell.
  window.addEventListener("pageshow", () => {
    fileInput.value = "";
  });
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      form.classList.toggle("dropping", name === "dragover");
      if (name === "drop") {
        const firstFile = new DataTransfer();
        firstFile.items.add(event.dataTransfer.files[0]);
        fileInput.files = firstFile.files;
        form.requestSubmit();
      }
    });
  }
}
