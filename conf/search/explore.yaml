# The ensemble picks among long jumps from the incumbent, for as long as they pay.
name: explore
bonus: null
