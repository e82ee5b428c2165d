// Gives a sentence for each piece of text that is cut off, or that lies on another.
() => {
    const faults = [], slack = 1;
    const boxes = [];
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const node = walker.currentNode, words = node.data.trim(), owner = node.parentElement;
        if (!words || !owner.checkVisibility()) continue;
        const figure = owner.closest('svg');
        if (figure && words.includes('...')) faults.push(`shortened: ${words}`);
        // A large diagram may scroll sideways, but nothing else may need to.
        const frame = (figure || owner.closest('.scroll') || document.body).getBoundingClientRect();
        const range = document.createRange();
        range.selectNodeContents(node);
        for (const box of figure ? [owner.getBoundingClientRect()] : range.getClientRects()) {
            // A line's box is taller than its letters, by about a sixth at each end.
            const pad = Math.min(box.width, box.height) / 6;
            const [left, right, top, bottom] =
                [box.left + pad, box.right - pad, box.top + pad, box.bottom - pad];
            if (left < frame.left - slack || right > frame.right + slack
                || top < frame.top - slack || bottom > frame.bottom + slack)
                faults.push(`clipped: ${words}`);
            boxes.push({words, left, right, top, bottom});
        }
    }
    boxes.sort((one, other) => one.top - other.top);
    boxes.forEach((one, place) => {
        for (let k = place + 1; k < boxes.length && boxes[k].top < one.bottom; k++)
            if (boxes[k].left < one.right && one.left < boxes[k].right)
                faults.push(`overlapping: ${one.words} | ${boxes[k].words}`);
    });
    return faults;
}
