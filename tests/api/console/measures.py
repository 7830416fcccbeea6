"""Measuring in the browser whether a table breaks a word or clips one."""

TABLE_FLAWS = r"""() => [...document.querySelectorAll('table, .facts, .tiles')].flatMap(table => {
    const name = table.ariaLabel ?? table.className;
    const frame = (table.closest('.frame, .table') ?? table).getBoundingClientRect();
    const texts = document.createTreeWalker(table, NodeFilter.SHOW_TEXT), range = document.createRange(), flaws = [];
    for (let text; (text = texts.nextNode()); ) {
        if (!text.parentElement.checkVisibility()) continue;
        // A word, or a number with its unit. A name that is longer than any word has to break somewhere.
        for (const word of text.data.matchAll(/(?<![^ \n…-])[^ \n…-]{1,24}(?![^ \n…-])/g)) {
            range.setStart(text, word.index);
            range.setEnd(text, word.index + word[0].length);
            const boxes = [...range.getClientRects()].filter(box => box.width);
            if (new Set(boxes.map(box => Math.round(box.bottom))).size > 1) flaws.push(`${name} breaks ${word}`);
            if (boxes.some(box => box.left < frame.left - 1 || box.right > Math.min(frame.right, innerWidth) + 1))
                flaws.push(`${name} clips ${word}`);
        }
    }
    return flaws;
})"""
